"""Where the terms of an expression are undefined."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from recbf.check.engines.query import Atom, negative, nonpositive, positive, zero
from recbf.check.engines.trigonometry import CIRCULAR
from recbf.graph import build as b
from recbf.graph.columns import operation
from recbf.graph.node import Node, Op, walk
from recbf.graph.text import brief

_NEAR = b.number(Fraction(1, 10**9))
_PERIODIC = CIRCULAR | {Op.WRAP}
_TESTS = {"=": zero, "<": negative, "≤": nonpositive}


@dataclass(frozen=True)
class Singularity:
    term: Node
    description: str
    at: tuple[Atom, ...]
    # An open set around the edge of `at`.
    near: tuple[Atom, ...]
    is_jump: bool = False  # the term has a value there
    # The same as `at` in smooth terms, if a point of that cannot be confirmed as it stands.
    smoothly_at: tuple[Atom, ...] = ()


def near_zero(node: Node) -> tuple[Atom, ...]:
    return positive(b.subtract(_NEAR, node)), positive(b.add(_NEAR, node))


def sees_whole_turns(angle: Node, roots: Sequence[Node]) -> bool:
    """False if a jump of 2π changes nothing: only whole multiples occur, as in sin or wrap."""
    carriers = {angle}
    for node in walk(roots):
        if carriers.isdisjoint(node.args):
            continue
        if node.op in (Op.SUM, Op.ALIAS):
            carriers.add(node)
        elif node.op not in _PERIODIC or b.linear_form(node.args[0]).get(angle, 0) % 1:
            return True
    return not carriers.isdisjoint(roots)


def _atan2(node: Node, roots: Sequence[Node], fix: Callable[[Node], Node]) -> Iterator[Singularity]:
    y, x = map(fix, node.args)
    description = f"{brief(node)} is undefined where both arguments are 0"
    yield Singularity(node, description, (zero(y), zero(x)), (*near_zero(y), *near_zero(x)))
    if sees_whole_turns(node, roots):
        near = (positive(b.subtract(_NEAR, fix(b.switch_of(node)))),)
        cut = zero(y), negative(x)
        yield Singularity(node, f"{brief(node)} jumps at its cut", cut, near, is_jump=True)


def singularities(roots: Sequence[Node], fix: Callable[[Node], Node]) -> Iterator[Singularity]:
    """Inner terms first. Parameters are fixed only afterwards: in C, 0·(1/x) is NaN at x = 0."""
    for node in walk(roots):
        # Where a power is defined depends on the value of its exponent.
        operands = (node.args[0], fix(node.args[1])) if node.op is Op.POWER else node.args
        if node.op is Op.ATAN2:
            yield from _atan2(node, roots, fix)
        elif fault := operation(node.op).undefined(*operands):
            operand, relation = fault
            description = f"{brief(node)} is undefined where {brief(operand)} {relation} 0"
            at = _TESTS[relation](fix(operand))
            yield Singularity(node, description, (at,), near_zero(fix(operand)))
