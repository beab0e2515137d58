"""Enclosures on the box of a query."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

from recbf.check.engines.query import Box
from recbf.graph.intervals import Span, constant_span, enclose
from recbf.graph.node import Node, Op, walk
from recbf.model.types import Interval


def range_span(interval: Interval) -> Span:
    low = constant_span(interval.low).low if interval.low else -inf
    return Span(low, constant_span(interval.high).high if interval.high else inf)


def enclose_on(roots: Iterable[Node], box: Box) -> dict[Node, Span]:
    """Enclose every node under the roots on one box."""
    nodes = walk(roots)
    symbols = (node for node in nodes if node.op is Op.SYMBOL)
    return enclose(nodes, {v: range_span(box.get(v, Interval())) for v in symbols})


def sign_on(node: Node, box: Box) -> int:
    """1 or −1 if one enclosure shows that the node keeps that sign on the box, else 0."""
    low, high = enclose_on([node], box)[node]
    return 1 if low > 0 else -1 if high < 0 else 0
