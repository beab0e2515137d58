"""Names for derived quantities, which formulas and the C keep."""

from __future__ import annotations

from recbf.derive.constructions import DERIVED
from recbf.graph import build as b
from recbf.graph.node import Node, Op


def named(name: str, value: Node, scope: str = DERIVED, name_multiples: bool = True) -> Node:
    """The value under a name, unless it is a constant or has one.

    Naming a multiple such as 2·x keeps its factor from spreading into every product with it.
    """
    core = value if name_multiples else b.split_factor(value)[1]
    is_plain = value.is_constant or core.op in (Op.SYMBOL, Op.ALIAS)
    return value if is_plain else b.alias(name, value, scope)
