"""Forward and reverse differentiation of the shared graph.

A kink is differentiated branch by branch, without impulses; `recbf.derive.smoothness` finds the
kinks where that hides a jump.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.build import ONE, ZERO
from recbf.graph.node import Node, Op, dependents, unaliased, walk

# Pairs of an inner node and the partial derivative with respect to it.
Partials = list[tuple[Node, Node]]


def _square(node: Node) -> Node:
    return b.integer_power(node, 2)


def _exponential_factor(term: Node) -> tuple[Node, Node] | None:
    """(k, exp(z)) if the term is k·exp(z)."""
    term = unaliased(term)
    pairs = [term.args, term.args[::-1]] if term.op is Op.MUL else [(ONE, term)]
    for factor, other in pairs:
        if unaliased(other).op is Op.EXP:
            return factor, unaliased(other)
    return None


def _log_partials(argument: Node) -> Partials | None:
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


def _flat_at_zero(base: Node, slope: Node, signed: bool = False) -> Node:
    """A root's slope, made 0 where a clamped base rests at zero and the slope is infinite."""
    if not base.is_piecewise or (_evident_floor(base) or 0) > 0:
        return slope
    return b.select(b.negate(b.call(Op.ABS, base) if signed else base), slope, ZERO)


def _unary_slope(node: Node) -> Node:
    (x,) = node.args
    match node.op:
        case Op.ALIAS:
            return ONE
        case Op.RECIPROCAL:
            return b.negate(_square(node))
        case Op.INTEGER_POWER:
            return b.scale(node.numbers[0], b.integer_power(x, int(node.numbers[0]) - 1))
        case Op.SQRT:
            return _flat_at_zero(x, b.scale(Fraction(1, 2), b.reciprocal(node)))
        case Op.EXP:
            return node
        case Op.LOG:
            return b.reciprocal(x)
        case Op.SIN:
            return b.call(Op.COS, x)
        case Op.COS:
            return b.negate(b.call(Op.SIN, x))
        case Op.TAN:
            return b.add(ONE, _square(node))
        case Op.ASIN | Op.ACOS:
            gap = b.multiply(b.subtract(ONE, x), b.add(ONE, x))
            slope = _flat_at_zero(gap, b.reciprocal(b.call(Op.SQRT, gap)))
            return slope if node.op is Op.ASIN else b.negate(slope)
        case Op.ATAN:
            return b.reciprocal(b.add(ONE, _square(x)))
        case Op.SINH:
            return b.call(Op.COSH, x)
        case Op.COSH:
            return b.call(Op.SINH, x)
        case Op.TANH:
            return b.subtract(ONE, _square(node))
        case Op.ABS:
            return b.call(Op.SIGN, x)
        case Op.SIGN:
            return ZERO
    raise AssertionError(node.op)


def partials(node: Node) -> Partials:
    """The chain rule's factors for one node."""
    if node.is_constant or not node.args:
        return []
    match node.op:
        case Op.SUM:
            return [(term, b.number(factor)) for factor, term in b.terms_of(node)]
        case Op.MUL:
            pairs = [(node.args[0], node.args[1]), (node.args[1], node.args[0])]
            for x, other in pairs:
                if other.op is Op.ABS and other.args[0] is x:
                    return [(x, b.scale(2, other))]
            return pairs
        case Op.POWER:
            base, exponent = node.args
            lowered = b.subtract(exponent, ONE)
            slope = b.multiply(exponent, b.power(base, lowered))
            growth = _flat_at_zero(base, b.multiply(node, b.call(Op.LOG, base)))
            # An exponent that varies may be whole, and then the base may be negative.
            flat = _flat_at_zero(base, slope, signed=exponent.op is not Op.NUMBER)
            return [(base, b.select(lowered, flat, slope)), (exponent, growth)]
        case Op.ATAN2:
            y, x = node.args
            inverse = b.reciprocal(b.add(_square(x), _square(y)))
            return [(y, b.multiply(x, inverse)), (x, b.negate(b.multiply(y, inverse)))]
        case Op.MIN | Op.MAX | Op.SELECT:
            below, above = b.sides_of(node, node.args)
            switch = b.switch_of(node)
            return [(below, b.select(switch, ONE, ZERO)), (above, b.select(switch, ZERO, ONE))]
        case Op.LOG | Op.RECIPROCAL if guarded := _log_partials(node.args[0]):
            outer = ONE if node.op is Op.LOG else b.negate(node)
            return [(inner, b.multiply(outer, slope)) for inner, slope in guarded]
    return [(node.args[0], _unary_slope(node))]


class Derivative:
    """The derivative along one direction, given as the rates of some symbols; the rest are fixed.

    Results are kept, so higher derivatives and further expressions share the earlier work.
    """

    def __init__(self, seeds: Mapping[Node, Node]) -> None:
        self._rates = dict(seeds)
        self._leibniz_terms: dict[Node, list[Node]] = {}

    def __call__(self, root: Node) -> Node:
        if root not in self._rates:
            for node in walk([root], skip=self._rates):
                self._rates[node] = self._rate(node)
        return self._rates[root]

    def _rate(self, node: Node) -> Node:
        if all(self._rates[arg] is ZERO for arg in node.args):
            return ZERO
        if node.op is Op.SUM:
            # Opening the product rule lets like terms collect, which keeps the k-th derivative
            # of a product at k + 1 terms.
            return b.linear(
                (coefficient, term)
                for coefficient, arg in zip(node.numbers, node.args, strict=False)
                for term in self._leibniz_terms.get(arg) or [self._rates[arg]]
            )
        if node.op is Op.ALIAS:
            return self._rates[node.args[0]]
        terms = [b.multiply(slope, self(inner)) for inner, slope in partials(node)]
        if node.op is Op.MUL:
            self._leibniz_terms[node] = terms
        return b.add(*terms)


def differentiate(node: Node, variable: Node) -> Node:
    return Derivative({variable: ONE})(node)


def gradient(root: Node, variables: Sequence[Node]) -> list[Node]:
    """All partial derivatives in one reverse sweep.

    A switched-off branch with an infinite slope gives 0·∞ here, so differentiate such
    expressions forwards.
    """
    varying = dependents([root], variables)
    contributions: dict[Node, list[Node]] = {root: [ONE]}
    for node in reversed(walk([root])):
        if node.args and node in contributions:
            adjoint = b.add(*contributions.pop(node))
            for inner, slope in partials(node):
                if inner in varying:
                    contributions.setdefault(inner, []).append(b.multiply(adjoint, slope))
    return [b.add(*contributions.get(variable, [])) for variable in variables]
