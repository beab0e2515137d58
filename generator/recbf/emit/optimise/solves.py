"""Loops in place of the written-out solves of a large, dense mass matrix."""

from __future__ import annotations

from fractions import Fraction

from recbf.derive.mass import Factorisation
from recbf.graph.node import Node, Op, intern_node

# Below this many varying entries, written-out code is faster and still compiles quickly.
_FEWEST_ENTRIES = 64


def looped_solves(mass: Factorisation) -> dict[Node, Node]:
    """Replacements for the entries of each solution; empty if loops would not pay."""
    size = len(mass.matrix)
    if mass.varying_entries < max(_FEWEST_ENTRIES, size * size // 4):
        return {}
    upper = tuple(mass.matrix[j][i] for i in range(size) for j in range(i, size))
    factors = intern_node(Op.FACTORS, upper, (Fraction(size),))
    replacements = {}
    for right_side, solution in mass.solutions.items():
        array = intern_node(Op.SOLUTION, (factors, *right_side))
        for i, entry in enumerate(solution):
            if entry.op is Op.ALIAS:
                replacements[entry] = intern_node(Op.ENTRY, (array,), (Fraction(i),))
    return replacements
