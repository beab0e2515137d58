"""Rigorous evaluation in Arb's ball arithmetic. An undefined value is a ball that is not finite."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from flint import arb

from recbf.graph.arb_numbers import working_precision
from recbf.graph.build import UndefinedError
from recbf.graph.columns import operation
from recbf.graph.node import Node, walk


def _apply(node: Node, args: list[arb]) -> arb:
    row = operation(node.op)
    if not all(arg.is_finite() for arg in (args[:1] if row.picks else args)):
        return arb.nan()
    return row.ball(node, *args)


def evaluate(roots: Iterable[Node], values: Mapping[Node, arb]) -> list[arb]:
    """Enclose the roots at the current precision; `values` covers every symbol."""
    roots = list(roots)
    known = dict(values)
    for node in walk(roots, skip=values):
        known[node] = _apply(node, [known[arg] for arg in node.args])
    return [known[root] for root in roots]


def constant_value(node: Node) -> float:
    """An expression without symbols as a double; raises `UndefinedError` if it has none."""
    with working_precision(2048):
        (value,) = evaluate([node], {})
        if not value.is_finite():
            raise UndefinedError("the value is undefined or not a real number")
        result = 0.0 if value.contains(0) and value.rad() < 1e-320 else float(value)
        if abs(result) == float("inf"):
            raise UndefinedError("the value is too large for a double")
        if not (value.rad() <= 1e-20 * abs(result) or value.rad() < 1e-320):
            raise UndefinedError("the value cannot be computed accurately")
        return result
