"""Branch and bound: split the box until some atom is false on every piece."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recbf.check.engines.mean_value import excluded, has_mean_value_form
from recbf.check.engines.query import Query, Relation
from recbf.check.engines.query_spans import range_span
from recbf.graph.derivative import gradient
from recbf.graph.floats import Array
from recbf.graph.intervals import Floats, Span, add, enclose
from recbf.graph.node import Node, walk

_BATCH = 2048
# One pass over the graph costs as much as this many boxes, whatever its size.
_PASS_COST = 500
_FARTHEST = 1e30


def is_false(relation: Relation, value: Span) -> Floats:
    if relation is Relation.ZERO:
        return (value.low > 0) | (value.high < 0)
    return value.high <= 0 if relation is Relation.POSITIVE else value.high < 0


@dataclass(frozen=True)
class Bisection:
    excluded: bool
    # Centres of the pieces that remain, one to a column: a solution is likely near them.
    suspects: Array


def _centres(low: Array, high: Array) -> Array:
    """A point of each range; an infinite range is cut ever further out."""
    beyond_low = np.where(low < 0, 0.0, np.maximum(1.0, np.maximum(4 * low, low * low)))
    beyond_high = np.where(high > 0, 0.0, -np.maximum(1.0, np.maximum(-4 * high, high * high)))
    centres = np.where(
        np.isinf(high), beyond_low, np.where(np.isinf(low), beyond_high, low / 2 + high / 2)
    )
    return np.asarray(np.clip(centres, low, high))


class _Splitter:
    """Arrays of boxes are [variable, box]."""

    def __init__(self, query: Query, whole: Array) -> None:
        self._query, self._whole = query, whole
        self._slopes = [slope for node in query.nodes for slope in gradient(node, list(query.box))]
        self._value_nodes = walk(query.nodes)
        self._all_nodes = walk([*query.nodes, *self._slopes])
        self._is_fit = np.array([has_mean_value_form(node) for node in query.nodes])
        self._is_equation = np.array([atom.relation is Relation.ZERO for atom in query.atoms])
        self.cost = len(self._value_nodes) + len(self._all_nodes) + 8 * len(query.atoms) ** 2

    def _enclose(self, nodes: list[Node], roots: list[Node], low: Array, high: Array) -> Span:
        spans = enclose(nodes, dict(zip(self._query.box, map(Span, low, high), strict=True)))
        ends = np.empty((2, len(roots), low.shape[1]))
        for row, root in enumerate(roots):
            ends[0, row], ends[1, row] = spans[root]
        return Span(*ends)

    def _best_cut(self, low: Array, high: Array, values: Span, slopes: Span) -> Array:
        """The variable that causes the largest share of the widths of the atoms."""
        width = high - low
        smear = np.nan_to_num(np.maximum(-slopes.low, slopes.high) * width, nan=0.0, posinf=1e300)
        share = np.nan_to_num(smear / smear.sum(axis=1, keepdims=True))
        # An atom counts for more the nearer it is to being false.
        excess = np.where(
            self._is_equation[:, None], np.minimum(values.high, -values.low), values.high
        )
        nearness = np.clip(np.nan_to_num(1 - excess / (values.high - values.low), nan=0.5), 0, 1)
        gains = (share * nearness[:, None] ** 2).sum(axis=0)
        # The breadth breaks ties, and keeps one variable from being cut for ever.
        breadth = np.where(
            np.isinf(width), 1 / (1 + np.log1p(abs(_centres(low, high)))), width / self._whole
        )
        return np.asarray(np.argmax((gains + 0.01) * np.minimum(breadth, 1) ** 0.125, axis=0))

    def halves(self, low: Array, high: Array) -> tuple[Array, Array]:
        """The two halves of each box that cannot be excluded."""
        atoms, centres = self._query.atoms, _centres(low, high)
        ends = self._enclose(self._all_nodes, [*self._query.nodes, *self._slopes], low, high)
        values = Span(*(end[: len(atoms)] for end in ends))
        slopes = Span(*(end[len(atoms) :].reshape(len(atoms), *low.shape) for end in ends))
        usable = (
            self._is_fit[:, None]
            & np.isfinite(values).all(axis=0)
            & np.isfinite(slopes).all(axis=(0, 2))
        )
        at_centres = self._enclose(self._value_nodes, self._query.nodes, centres, centres)
        offsets = add(Span(low, high), Span(-centres, -centres))
        gone = excluded(at_centres, slopes, offsets, usable, self._is_equation)
        for atom, span in zip(atoms, map(Span, *values), strict=True):
            gone |= is_false(atom.relation, span)
        cut = np.arange(len(low))[:, None] == self._best_cut(low, high, values, slopes)
        lows, highs = (low, np.where(cut, centres, low)), (np.where(cut, centres, high), high)
        return np.hstack([end[:, ~gone] for end in lows]), np.hstack(
            [end[:, ~gone] for end in highs]
        )


@np.errstate(all="ignore")
def bisect(query: Query, budget: int) -> Bisection:
    """`budget` limits the number of operations enclosed, summed over the boxes."""
    if not query.box:
        return Bisection(excluded=False, suspects=np.empty((0, 0)))
    low, high = np.array([range_span(interval) for interval in query.box.values()]).T[:, :, None]
    splitter = _Splitter(query, np.where(np.isinf(high - low), 1.0, np.maximum(high - low, 1e-300)))
    while low.shape[1]:
        # The newest pieces are the smallest, so a query that cannot be excluded shows itself soon.
        start = max(0, low.shape[1] - _BATCH)
        newest = low[:, start:], high[:, start:]
        budget -= splitter.cost * (_PASS_COST + newest[0].shape[1])
        if budget < 0 or np.any(abs(_centres(*newest)) > _FARTHEST):
            break
        new_low, new_high = splitter.halves(*newest)
        low, high = np.hstack([low[:, :start], new_low]), np.hstack([high[:, :start], new_high])
    return Bisection(low.shape[1] == 0, _centres(low[:, -_BATCH:], high[:, -_BATCH:]))
