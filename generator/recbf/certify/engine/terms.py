"""Expressions of the graph as terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from copy import copy
from functools import lru_cache
from typing import Self

from recbf.certify.engine.curves import curve
from recbf.certify.engine.tape import Tape, Term
from recbf.graph import build as b
from recbf.graph.node import Node, Op, has_sides, walk
from recbf.graph.operations import OPERATIONS
from recbf.graph.rewrite import rewrite, substitute

# What a function of libm, or the C's own sine and cosine, is allowed beyond one operation's error.
_LIBRARY_ROUNDINGS = 3
_PLAIN = (Op.MUL, Op.RECIPROCAL, Op.SQRT, Op.NORM, Op.PSEUDO_INVERSE)


class UncoveredError(Exception):
    """The proof cannot take in some part of the model; the message names it."""


def _tame_select(node: Node, args: list[Node]) -> Node | None:
    """Gives each branch only its own side of the switch, and joins branches that meet.

    A branch often has a pole on the other side, and a select that is gone cannot seem to jump.
    """
    if node.op is not Op.SELECT:
        return None
    switch, below, above = args
    factor, core = b.split_factor(switch)
    if core is b.ONE or core.op is Op.TIE:
        return None
    sides = [b.call(op, core, b.ZERO) for op in (Op.MIN, Op.MAX)][:: 1 if factor > 0 else -1]
    (low,), (high,) = substitute([below], {core: sides[0]}), substitute([above], {core: sides[1]})
    with suppress(b.UndefinedError):
        left, right = substitute([below, above], {core: b.ZERO})
        if left is right:
            return b.linear([(1, low), (1, high), (-1, left)])
    return b.select(switch, low, high)


@lru_cache(maxsize=4096)
def tamed(node: Node) -> Node:
    """The same function, in the form that encloses best."""
    return rewrite([node], _tame_select)[0] if node.is_piecewise else node


def _further_roundings(node: Node) -> int:
    if node.op is Op.INTEGER_POWER:
        return int(node.numbers[0]) - 2
    is_call = node.op not in _PLAIN and not has_sides(node) and node.op is not Op.TIE
    return _LIBRARY_ROUNDINGS * is_call


class Values:
    """The values of expressions when their symbols have the values of `leaves`.

    The noise of each holds the rounding of the expression as C, with its sums in any order.
    """

    def __init__(self, tape: Tape, leaves: Mapping[Node, Term]) -> None:
        self.tape = tape
        self.leaves = leaves
        self._terms = dict(leaves)

    def __call__(self, node: Node) -> Term:
        return self.as_written(tamed(node))

    def as_written(self, root: Node) -> Term:
        for node in walk([root], skip=self._terms):
            self._terms[node] = self._term(node, [self._terms[arg] for arg in node.args])
        return self._terms[root]

    def where(self, leaves: Mapping[Node, Term]) -> Self:
        changed = copy(self)
        changed.leaves = {**self.leaves, **leaves}
        changed._terms = dict(changed.leaves)
        return changed

    def _term(self, node: Node, args: list[Term]) -> Term:
        tape = self.tape
        match node.op:
            case Op.SYMBOL:
                raise KeyError(node.name)
            case Op.NUMBER:
                return tape.term(node.numbers[0])
            case Op.PI:
                return tape.between(math.pi, math.nextafter(math.pi, 4))
            case Op.ALIAS:
                return args[0]
            case Op.SUM:
                # An operation is allowed two roundings. The spare one in each term pays for the
                # first partial sum, whichever terms it holds, and the later ones cost more.
                later_sums = max(0, len(b.terms_of(node)) - 3)
                total, *args = (
                    term if term.is_zero else term.blurred(roundings=(later_sums + 1) // 2)
                    for term in (tape.term(node.numbers[-1]), *args)
                )
                for factor, arg in zip(node.numbers, args, strict=False):
                    total = total - arg if factor == -1 else total + arg * factor
                return total
            case Op.TABLE | Op.TABLE_STEP if len(args) == 1:
                return curve(node, args[0])
            case Op.INTEGER_POWER:
                args.append(tape.term(node.numbers[0]))
            case Op.WRAP:
                args = [args[0].blurred(roundings=1)]  # the C takes off whole turns of a rounded π
        name = OPERATIONS[node.op].c_interval
        if name is None:
            kind = "the two-way table" if node.name else "the operation"
            raise UncoveredError(f"it has no enclosure for {kind} {node.name or node.op}")
        # The C adds 1 inside that logarithm, however small the result is.
        error = tape.rounding * 2 if node.op is Op.LOG_ADD_EXP else 0
        return tape.apply(name, *args).blurred(error, _further_roundings(node))
