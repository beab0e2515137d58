"""Constants such as pi/4 and sqrt(2) become numbers."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from recbf.graph.balls import constant_value
from recbf.graph.build import number
from recbf.graph.node import Node, Op, walk
from recbf.graph.rewrite import replace


def fold_constants(roots: Sequence[Node]) -> list[Node]:
    operands = [arg for node in walk(roots) if not node.is_constant for arg in node.args]
    outermost = {node for node in [*roots, *operands] if node.is_constant}
    folded = {n: number(Fraction(constant_value(n))) for n in outermost if n.op is not Op.NUMBER}
    return replace(roots, folded) if folded else list(roots)
