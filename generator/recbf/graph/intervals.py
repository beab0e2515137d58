"""Enclose expressions on many boxes at once, in the arithmetic of `recbf.graph.spans`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from recbf.graph.arb_numbers import working_precision
from recbf.graph.balls import evaluate
from recbf.graph.columns import operation
from recbf.graph.node import Node
from recbf.graph.spans import Floats, Span, add, ends, multiply

__all__ = ["Floats", "Span", "add", "constant_span", "enclose", "multiply"]


@lru_cache(maxsize=1 << 14)
def constant_span(node: Node) -> Span:
    with working_precision(256):
        return ends(evaluate([node], {})[0])


def enclose(nodes: Iterable[Node], variables: Mapping[Node, Span]) -> dict[Node, Span]:
    """Enclose each of the nodes, which come in the order of `walk`."""
    spans = dict(variables)
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.is_constant:
                spans[node] = constant_span(node)
            elif node not in spans:
                spans[node] = operation(node.op).span(node, *[spans[arg] for arg in node.args])
    return spans
