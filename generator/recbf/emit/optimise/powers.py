"""Products and square roots in place of calls to pow."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.node import Node, Op, intern_node
from recbf.graph.rewrite import rewrite

_LARGEST_HALF_POWER = 16


def roots_for_half_powers(roots: Sequence[Node]) -> list[Node]:
    """x^(5/2) becomes x²·√x."""

    def lower(node: Node, args: list[Node]) -> Node | None:
        exponent = b.rational_value(args[1]) if node.op is Op.POWER else None
        if exponent is None or exponent.denominator != 2 or abs(exponent) > _LARGEST_HALF_POWER:
            return None
        size = b.multiply(b.integer_power(args[0], int(abs(exponent))), b.call(Op.SQRT, args[0]))
        return size if exponent > 0 else b.reciprocal(size)

    return rewrite(roots, lower)


def _by_squaring(base: Node, exponent: int) -> Node:
    result = base
    for bit in bin(exponent)[3:]:
        result = intern_node(Op.INTEGER_POWER, (result,), (Fraction(2),))
        if bit == "1":
            result = intern_node(Op.MUL, (result, base))
    return result


def powers_by_squaring(roots: Sequence[Node]) -> list[Node]:
    """Leave only squares, so that x², x³ and x⁴ share their products."""

    def lower(node: Node, args: list[Node]) -> Node | None:
        if node.op is Op.INTEGER_POWER:
            return _by_squaring(args[0], int(node.numbers[0]))
        return node if tuple(args) == node.args else node.on(args)

    return rewrite(roots, lower)
