"""From the graph to SymPy, for formulas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import sympy

from recbf.graph.columns import operation
from recbf.graph.node import Node, walk


def to_sympy(
    roots: Iterable[Node], known: Mapping[Node, sympy.Expr] | None = None
) -> list[sympy.Expr]:
    """Convert the roots, using `known` for the nodes that it lists.

    SymPy treats the result as a tree, so this is for expressions of modest size.
    """
    roots = list(roots)
    converted = dict(known or {})
    for node in walk(roots, skip=converted):
        converted[node] = operation(node.op).sympy(sympy, node, *map(converted.get, node.args))
    return [converted[root] for root in roots]
