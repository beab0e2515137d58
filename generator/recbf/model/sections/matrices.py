"""Read a mass or cost matrix, and refuse one that is not symmetric or plainly not definite."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from operator import mul

from flint import arb

from recbf.graph import balls, build, identity
from recbf.graph.arb_numbers import working_precision
from recbf.graph.node import Node, symbols_in
from recbf.model.document import Entry
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.types import TIME, Interval, Model

# How far from an end, or from zero, each point may lie along an unbounded axis.
_REACHES = (1, 1, 0.01, 0.1, 3, 3, 10, 10, 100, 1000, 1e4, 1e6)
_SMALLEST_PIVOT = 1e-15
_ROUNDING = 1e-12

Matrix = Sequence[Sequence[Node]]


def _has_cholesky_factor(matrix: Sequence[Sequence[float]]) -> bool:
    factor: list[list[float]] = []
    for index, row in enumerate(matrix):
        new: list[float] = []
        for entry, earlier in zip(row, factor, strict=False):
            new.append((entry - sum(map(mul, new, earlier))) / earlier[-1])
        pivot = row[index] - sum(map(mul, new, new))
        if not pivot > _SMALLEST_PIVOT * abs(row[index]):
            return False
        factor.append([*new, math.sqrt(pivot)])
    return True


def _sample(interval: Interval, reach: float, generator: random.Random) -> float:
    low, high = (
        balls.constant_value(end) if end else None for end in (interval.low, interval.high)
    )
    if low is None:
        low = -reach if high is None else high - reach
    share = generator.random()
    return low * (1 - share) + (low + 2 * reach if high is None else high) * share


def _samples(matrix: Matrix, ranges: Mapping[Node, Interval]) -> Iterator[list[list[float]]]:
    """The matrix at those of a few points where it is defined."""
    entries, size = [entry for row in matrix for entry in row], len(matrix)
    symbols, generator = symbols_in(entries), random.Random(0)
    for reach in _REACHES if symbols else _REACHES[:1]:
        point = {s: arb(_sample(ranges.get(s, Interval()), reach, generator)) for s in symbols}
        with working_precision(256):
            values = [float(value) for value in balls.evaluate(entries, point)]
        if all(map(math.isfinite, values)):
            yield [values[i * size : (i + 1) * size] for i in range(size)]


def _is_never_definite(matrix: Matrix, ranges: Mapping[Node, Interval]) -> bool:
    """Whether the matrix fails at every point that was tried and where it is defined."""
    has_failed = False
    for sample in _samples(matrix, ranges):
        if _has_cholesky_factor(sample):
            return False
        has_failed = True
    return has_failed


def _differs_by_rounding(samples: Sequence[list[list[float]]], i: int, j: int) -> bool:
    return bool(samples) and all(
        abs(m[i][j] - m[j][i]) <= _ROUNDING * math.sqrt(abs(m[i][i])) * math.sqrt(abs(m[j][j]))
        for m in samples
    )


def _asymmetric_entries(matrix: Matrix) -> list[tuple[int, int]]:
    """The row and column of each lower entry that is not the same function as its mirror image.

    SymPy rounds its floats differently on the two sides, so smooth entries may differ that much.
    """
    gaps = {
        (i, j): build.subtract(row[j], matrix[j][i])
        for i, row in enumerate(matrix)
        for j in range(i)
    }
    unequal = [pair for pair, gap in gaps.items() if not identity.is_zero(gap)]
    # Parameters vary too, since a default could hide a difference. Positive values suit roots.
    positive = dict.fromkeys(symbols_in(e for row in matrix for e in row), Interval(build.ZERO))
    samples = [*_samples(matrix, {}), *_samples(matrix, positive)] if unequal else []
    return [p for p in unequal if gaps[p].is_piecewise or not _differs_by_rounding(samples, *p)]


def one_for_each(entry: Entry, size: int, things: str, owner: str) -> list[Entry]:
    items = entry.items(f"a list of {things}, one for each {owner}")
    if items is not None and len(items) != size:
        entry.refuse(f"expected {size} {things}, one for each {owner}, found {len(items)}")
        return []
    return items or []


def read_symmetric_matrix(
    entry: Entry, size: int, owner: str, use: Use, scope: Namespace
) -> tuple[tuple[Node, ...], ...]:
    """The matrix with one node for each mirrored pair, or no rows if it has a fault."""
    cells = [
        one_for_each(row, size, "entries", owner)
        for row in one_for_each(entry, size, "rows", owner)
    ]
    rows = [[node for cell in row if (node := scope.read(cell, use))] for row in cells]
    if not rows or any(len(row) != size for row in rows):
        return ()
    for i, j in _asymmetric_entries(rows):
        pair = f"row {i + 1}, column {j + 1} differs from row {j + 1}, column {i + 1}"
        cells[i][j].refuse(f"{use.subject} is not symmetric: {pair}")
    return tuple(tuple(rows[min(i, j)][max(i, j)] for j in range(size)) for i in range(size))


def check_definite(matrix: Matrix, entry: Entry, use: Use, model: Model) -> None:
    fixed = {symbol: Interval(value, value) for symbol, value in model.parameters.items()}
    if _is_never_definite(matrix, {TIME: Interval(build.ZERO), **model.domain, **fixed}):
        cause = f"{use.subject} is not positive definite at any point that was tried"
        entry.refuse(f"{cause}, with the parameters at their defaults")
