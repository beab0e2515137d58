"""The values of expressions as the C computes them, for their noise."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from contextlib import suppress

from recbf.certify.engine.tape import Term
from recbf.certify.engine.terms import Values, tamed
from recbf.emit.optimise.constants import fold_constants
from recbf.graph import build as b
from recbf.graph.columns import operation
from recbf.graph.identity import is_zero
from recbf.graph.node import Node, Op, has_sides, walk
from recbf.graph.rewrite import substitute, without_aliases


def _may_jump(node: Node) -> bool:
    kink = operation(node.op).kink if node.args else None
    return bool(kink and kink.jumps) and node.op is not Op.TIE


def _decision(node: Node) -> Hashable:
    """Equal for two nodes that compute the same numbers to choose their branch."""
    deciding = node.args[:1] if has_sides(node) else node.args
    cores = tuple(b.split_factor(one)[1] for one in fold_constants(without_aliases(deciding)))
    return cores if has_sides(node) else (node.op, node.scope, cores)


def _branches_meet(node: Node) -> bool:
    if node.op is Op.SELECT:
        with suppress(b.UndefinedError):
            switch = b.split_factor(node.args[0])[1]
            return is_zero(b.subtract(*substitute(node.args[1:], {switch: b.ZERO})))
    return False


class PrintedValues(Values):
    """Rounding can put the C on the other side of a jump, which then counts as noise.

    It need not where one of the `derived` formulas decides by the same operations, since the
    enclosures of those hold both sides wherever rounding could choose either.
    """

    def __init__(self, values: Values, derived: Iterable[Node] = ()) -> None:
        super().__init__(values.tape, values.leaves)
        nodes = walk(map(tamed, derived))
        self._covered = {_decision(node) for node in nodes if _may_jump(node)}

    def _term(self, node: Node, args: list[Term]) -> Term:
        term = super()._term(node, args)
        if not _may_jump(node) or _decision(node) in self._covered or _branches_meet(node):
            return term
        switch = b.switch_of(node)
        on_switch = Values(self.tape, {node: term, **dict(zip(node.args, args, strict=True))})
        jump = args[2] - args[1] if node.op is Op.SELECT else term.flat - term.flat
        edge = on_switch.as_written(switch)
        return term.blurred(self.tape.apply("straddle", edge, self.tape.zero, jump))
