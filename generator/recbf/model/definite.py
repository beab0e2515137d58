"""Spot a mass matrix that is plainly not positive definite, by trying points of the domain."""

from __future__ import annotations

import math
import random
from collections.abc import Mapping, Sequence
from operator import mul

from flint import arb

from recbf.graph import balls
from recbf.graph.node import Node, symbols_in
from recbf.model.types import Interval

# How far from an end, or from zero, each point may lie along an unbounded axis.
_REACHES = (1, 1, 0.01, 0.1, 3, 3, 10, 10, 100, 1000, 1e4, 1e6)
_SMALLEST_PIVOT = 1e-15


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


def is_never_definite(matrix: Sequence[Sequence[Node]], ranges: Mapping[Node, Interval]) -> bool:
    """Whether the matrix fails at every point that was tried and where it is defined."""
    entries, size = [entry for row in matrix for entry in row], len(matrix)
    symbols, generator, has_failed = symbols_in(entries), random.Random(0), False
    for reach in _REACHES if symbols else _REACHES[:1]:
        point = {s: arb(_sample(ranges.get(s, Interval()), reach, generator)) for s in symbols}
        with balls.working_precision(256):
            values = [float(value) for value in balls.evaluate(entries, point)]
        if all(map(math.isfinite, values)):
            if _has_cholesky_factor([values[i * size : (i + 1) * size] for i in range(size)]):
                return False
            has_failed = True
    return has_failed
