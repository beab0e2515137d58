"""Spot a mass matrix that is not symmetric, or plainly not positive definite."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from operator import mul

from flint import arb

from recbf.graph import balls, build, identity
from recbf.graph.node import Node, symbols_in
from recbf.model.types import Interval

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
        with balls.working_precision(256):
            values = [float(value) for value in balls.evaluate(entries, point)]
        if all(map(math.isfinite, values)):
            yield [values[i * size : (i + 1) * size] for i in range(size)]


def is_never_definite(matrix: Matrix, ranges: Mapping[Node, Interval]) -> bool:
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


def asymmetric_entries(matrix: Matrix) -> list[tuple[int, int]]:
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
