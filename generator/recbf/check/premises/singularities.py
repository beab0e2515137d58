"""Where the terms of an expression are undefined."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from recbf.check.engines.query import Atom, negative, nonpositive, positive, zero
from recbf.check.engines.trigonometry import CIRCULAR
from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk
from recbf.graph.text import brief

_NEAR = b.number(Fraction(1, 10**9))


@dataclass(frozen=True)
class Singularity:
    term: Node
    description: str
    at: tuple[Atom, ...]
    # An open set around the edge of `at`.
    near: tuple[Atom, ...]
    is_jump: bool = False  # the term has a value there


def near_zero(node: Node) -> tuple[Atom, ...]:
    return positive(b.subtract(_NEAR, node)), positive(b.add(_NEAR, node))


def _power_fault(base: Node, exponent: Node) -> Callable[[Node], Atom] | None:
    value = b.rational_value(exponent)
    if value is not None and value.denominator == 1:
        return zero if value < 0 else None
    return negative if value is not None and value > 0 else nonpositive


def _fault(node: Node, fix: Callable[[Node], Node]) -> tuple[Node, Callable[[Node], Atom]] | None:
    """An expression, and the test on it that makes the node undefined."""
    match node.op:
        case Op.RECIPROCAL:
            return node.args[0], zero
        case Op.SQRT:
            return node.args[0], negative
        case Op.LOG:
            return node.args[0], nonpositive
        case Op.TAN:
            return b.call(Op.COS, node.args[0]), zero
        case Op.ASIN | Op.ACOS:
            return b.subtract(b.ONE, b.integer_power(node.args[0], 2)), negative
        case Op.POWER if test := _power_fault(node.args[0], fix(node.args[1])):
            return node.args[0], test
    return None


def sees_whole_turns(angle: Node, roots: Sequence[Node]) -> bool:
    """False if a jump of 2π changes nothing: only whole multiples occur, under sin or cos."""
    carriers = {angle}
    for node in walk(roots):
        if carriers.isdisjoint(node.args):
            continue
        if node.op in (Op.SUM, Op.ALIAS):
            carriers.add(node)
        elif node.op not in CIRCULAR or b.linear_form(node.args[0]).get(angle, 0) % 1:
            return True
    return not carriers.isdisjoint(roots)


def _atan2(node: Node, roots: Sequence[Node], fix: Callable[[Node], Node]) -> Singularity:
    y, x = map(fix, node.args)
    if sees_whole_turns(node, roots):
        near = (*near_zero(y), positive(b.subtract(_NEAR, x)))
        cut = zero(y), nonpositive(x)
        return Singularity(node, f"{brief(node)} jumps at its cut", cut, near, is_jump=True)
    description = f"{brief(node)} is undefined where both arguments are 0"
    return Singularity(node, description, (zero(y), zero(x)), (*near_zero(y), *near_zero(x)))


def singularities(roots: Sequence[Node], fix: Callable[[Node], Node]) -> Iterator[Singularity]:
    """Inner terms first. Parameters are fixed only afterwards: in C, 0·(1/x) is NaN at x = 0."""
    for node in walk(roots):
        if node.op is Op.ATAN2:
            yield _atan2(node, roots, fix)
        elif fault := _fault(node, fix):
            operand, test = fault
            relation = "=" if test is zero else "<" if test is negative else "≤"
            description = f"{brief(node)} is undefined where {brief(operand)} {relation} 0"
            yield Singularity(node, description, (test(fix(operand)),), near_zero(fix(operand)))
