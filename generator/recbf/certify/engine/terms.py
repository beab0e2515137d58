"""Expressions of the graph as terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from recbf.certify.engine.curves import curve
from recbf.certify.engine.tape import Tape, Term
from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk
from recbf.graph.operations import OPERATIONS
from recbf.graph.rewrite import rewrite, substitute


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


class Values:
    """The values of expressions when their symbols have the values of `leaves`."""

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

    def where(self, leaves: Mapping[Node, Term]) -> Values:
        return Values(self.tape, {**self.leaves, **leaves})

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
                total = tape.term(node.numbers[-1])
                for factor, arg in zip(node.numbers, args, strict=False):
                    total = total - arg if factor == -1 else total + arg * factor
                return total
            case Op.TABLE | Op.TABLE_STEP if len(args) == 1:
                return curve(node, args[0])
            case Op.INTEGER_POWER:
                args.append(tape.term(node.numbers[0]))
        name = OPERATIONS[node.op].c_interval
        if name is None:
            kind = "the two-way table" if node.name else "the operation"
            raise UncoveredError(f"it has no enclosure for {kind} {node.name or node.op}")
        return tape.apply(name, *args)
