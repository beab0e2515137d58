"""Solves with a mass matrix, through one LDLᵀ factorisation that keeps its zeros."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from recbf.derive.naming import named
from recbf.graph import build as b
from recbf.graph.node import Node

_named = partial(named, scope="mass")


def _less_products(value: Node, left: Sequence[Node], right: Sequence[Node]) -> Node:
    products = ((-1, b.multiply(x, y)) for x, y in zip(left, right, strict=True))
    return b.linear([(1, value), *products])


class Factorisation:
    """M = L·D·Lᵀ without pivoting, which is stable for a symmetric positive definite M."""

    def __init__(self, matrix: Sequence[Sequence[Node]]) -> None:
        self.matrix = matrix
        self.solutions: dict[tuple[Node, ...], list[Node]] = {}  # by right side
        self.pivots: list[Node] = []
        self._inverse_pivots: list[Node] = []
        self._lower: list[list[Node]] = []
        for i, row in enumerate(matrix):
            scaled: list[Node] = []
            for j in range(i):
                entry = _less_products(row[j], scaled, self._lower[j])
                scaled.append(_named(f"ld_{i + 1}_{j + 1}", entry))
            lower = [
                _named(f"l_{i + 1}_{j + 1}", b.multiply(entry, self._inverse_pivots[j]))
                for j, entry in enumerate(scaled)
            ]
            self._lower.append(lower)
            self.pivots.append(_less_products(row[i], scaled, lower))
            self._inverse_pivots.append(_named(f"inv_d_{i + 1}", b.reciprocal(self.pivots[i])))

    @property
    def varying_entries(self) -> int:
        """How many entries of L are not constants."""
        return sum(not entry.is_constant for row in self._lower for entry in row)

    def solve(self, right_side: Sequence[Node]) -> list[Node]:
        forward: list[Node] = []
        for i, (value, lower) in enumerate(zip(right_side, self._lower, strict=True)):
            forward.append(_named(f"z_{i + 1}", _less_products(value, lower, forward)))
        solution: list[Node] = []
        for i in reversed(range(len(forward))):
            column = [lower[i] for lower in self._lower[i + 1 :]]
            value = b.multiply(forward[i], self._inverse_pivots[i])
            solution.insert(0, _named(f"lambda_{i + 1}", _less_products(value, column, solution)))
        self.solutions[tuple(right_side)] = solution
        return solution
