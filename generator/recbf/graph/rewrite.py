"""Whole-graph replacement."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from recbf.graph.build import rebuild, sides_of, switch_of
from recbf.graph.node import Node, Op, has_sides, walk
from recbf.graph.ties import surface_of

# Takes a node and its already rewritten operands; None leaves the operation as it is.
Rule = Callable[[Node, list[Node]], Node | None]


def rewrite(
    roots: Iterable[Node], rule: Rule, replacements: Mapping[Node, Node] | None = None
) -> list[Node]:
    """Apply a rule to every node, operands first. Nodes in `replacements` are not entered."""
    roots = list(roots)
    result = dict(replacements or {})
    for node in walk(roots, skip=result):
        args = [result[arg] for arg in node.args]
        result[node] = rule(node, args) or rebuild(node, args)
    return [result[root] for root in roots]


def replace(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Replace nodes by equivalent ones, so that every alias keeps its name."""
    return rewrite(roots, lambda _node, _args: None, replacements)


def substitute(roots: Iterable[Node], replacements: Mapping[Node, Node]) -> list[Node]:
    """Replace nodes. An alias whose value changes loses its name, which would now mislead."""

    def drop_stale_name(node: Node, args: list[Node]) -> Node | None:
        return args[0] if node.op is Op.ALIAS and args[0] is not node.args[0] else None

    return rewrite(roots, drop_stale_name, replacements)


def without_aliases(roots: Iterable[Node]) -> list[Node]:
    return rewrite(roots, lambda node, args: args[0] if node.op is Op.ALIAS else None)


def where_negative(roots: Iterable[Node], switch: Node) -> list[Node]:
    """Simplify the kinks at `switch`, knowing that it is negative."""
    orientation, surface = surface_of(switch)

    def take_branch(node: Node, args: list[Node]) -> Node | None:
        if not has_sides(node):
            return None
        own_orientation, own_surface = surface_of(switch_of(node))
        if own_surface is not surface:
            return None
        below, above = sides_of(node, args)
        return below if own_orientation == orientation else above

    return rewrite(roots, take_branch)
