"""Slopes that stay finite where the textbook form would overflow or divide by zero."""

from __future__ import annotations

from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.build import ONE, ZERO
from recbf.graph.columns import Partials
from recbf.graph.node import Node, Op, unaliased


def _exponential_factor(term: Node) -> tuple[Node, Node] | None:
    """(k, exp(z)) if the term is k·exp(z)."""
    term = unaliased(term)
    pairs = [term.args, term.args[::-1]] if term.op is Op.MUL else [(ONE, term)]
    for factor, other in pairs:
        if unaliased(other).op is Op.EXP:
            return factor, unaliased(other)
    return None


def log_partials(argument: Node) -> Partials | None:
    """Partials of log(argument) that stay finite when an exponential in it overflows."""
    inner = unaliased(argument)
    if inner.op is Op.COSH:
        return [(inner.args[0], b.call(Op.TANH, inner.args[0]))]
    terms = b.terms_of(inner)
    found = [(term, parts) for term in terms if (parts := _exponential_factor(term[1]))]
    if len(found) != 1:
        return None
    chosen, (factor, exponential) = found[0]
    rest = [term for term in terms if term is not chosen]
    inverse = b.reciprocal(argument)
    return [
        *((term, b.scale(coefficient, inverse)) for coefficient, term in rest),
        (exponential.args[0], b.subtract(ONE, b.multiply(b.linear(rest), inverse))),
        (factor, b.scale(chosen[0], b.multiply(exponential, inverse))),
    ]


def _evident_floor(node: Node, depth: int = 4) -> Fraction | None:
    """A lower bound that the form shows, as 1 for 1 + abs(x)."""
    node = unaliased(node)
    if node.op is Op.NUMBER:
        return node.numbers[0]
    if node.op is Op.ABS or (node.op is Op.INTEGER_POWER and node.numbers[0] % 2 == 0):
        return Fraction(0)
    if node.op not in (Op.SUM, Op.MAX, Op.INTEGER_POWER) or not depth:
        return None
    floors = [_evident_floor(arg, depth - 1) for arg in node.args]
    known = [floor for floor in floors if floor is not None]
    if node.op is Op.MAX:
        return max(known, default=None)
    if len(known) < len(floors) or min(node.numbers[: len(floors)]) < 0:
        return None
    if node.op is Op.INTEGER_POWER:
        return known[0] ** int(node.numbers[0])
    return sum(map(Fraction.__mul__, node.numbers, known), node.numbers[-1])


def flat_at_zero(base: Node, slope: Node, signed: bool = False) -> Node:
    """A root's slope, made 0 where a clamped base rests at zero and the slope is infinite."""
    if not base.is_piecewise or (_evident_floor(base) or 0) > 0:
        return slope
    return b.select(b.negate(b.call(Op.ABS, base) if signed else base), slope, ZERO)
