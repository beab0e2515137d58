"""Branch and bound: split the box until some atom is false on every piece."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from recbf.check.engines.floats import Array
from recbf.check.engines.intervals import Floats, Span, enclose, range_span
from recbf.check.engines.query import Query, Relation
from recbf.graph.node import walk

_BATCH = 1024
# One pass over the graph costs as much as this many boxes, whatever its size.
_PASS_COST = 250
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
    def __init__(self, query: Query) -> None:
        self._query = query
        self.nodes = walk(query.nodes)

    def _spans(self, low: Array, high: Array) -> list[Span]:
        spans = enclose(self.nodes, dict(zip(self._query.box, map(Span, low, high), strict=True)))
        shape = low.shape[1:]
        return [Span(*(np.broadcast_to(end, shape) for end in spans[n])) for n in self._query.nodes]

    def undecided(self, low: Array, high: Array) -> tuple[Array, Array]:
        pairs = zip(self._query.atoms, self._spans(low, high), strict=True)
        kept = ~np.any([is_false(atom.relation, span) for atom, span in pairs], axis=0)
        return low[:, kept], high[:, kept]

    def _gains(self, low: Array, high: Array, centres: Array) -> Array:
        """For each variable and box, the share of the open atoms' widths that it causes."""
        count, boxes = low.shape
        pinned = np.eye(count, count + 1, dtype=bool)[:, :, None]
        ends = (np.where(pinned, centres[:, None], end[:, None]) for end in (low, high))
        gains = np.zeros((count, boxes))
        spans = self._spans(*(end.reshape(count, -1) for end in ends))
        for atom, span in zip(self._query.atoms, spans, strict=True):
            lows, highs = (np.clip(end, -1e300, 1e300).reshape(count + 1, boxes) for end in span)
            width = highs - lows
            share = np.nan_to_num(1 - width[:-1] / width[-1], nan=0.0, neginf=0.0)
            # An atom counts for more the nearer it is to being false.
            excess = highs[-1]
            if atom.relation is Relation.ZERO:
                excess = np.minimum(excess, -lows[-1])
            nearness = np.clip(np.nan_to_num(1 - excess / width[-1], nan=0.0), 0, 1)
            gains += share * nearness**2
        return gains

    def halves(self, low: Array, high: Array, whole: Array) -> tuple[Array, Array]:
        centres = _centres(low, high)
        breadth = np.where(
            np.isinf(high - low), 1 / (1 + np.log1p(abs(centres))), (high - low) / whole
        )
        # The breadth breaks ties, and keeps one variable from being split for ever.
        scores = (self._gains(low, high, centres) + 0.01) * np.minimum(breadth, 1) ** 0.25
        chosen = np.arange(len(low))[:, None] == np.argmax(np.nan_to_num(scores), axis=0)
        return (
            np.hstack([low, np.where(chosen, centres, low)]),
            np.hstack([np.where(chosen, centres, high), high]),
        )


def bisect(query: Query, budget: int) -> Bisection:
    """`budget` limits the number of operations enclosed, summed over the boxes."""
    splitter = _Splitter(query)
    ends = np.array([range_span(interval) for interval in query.box.values()]).reshape(-1, 2)
    low, high = splitter.undecided(ends[:, :1], ends[:, 1:])
    whole = np.where(np.isinf(high - low), 1.0, np.maximum(high - low, 1e-300))
    while low.shape[1] and len(low):
        # The newest pieces are the smallest, so a query that cannot be excluded shows itself soon.
        batch = slice(max(0, low.shape[1] - _BATCH), None)
        newest = low[:, batch], high[:, batch]
        budget -= len(splitter.nodes) * (2 * _PASS_COST + (len(low) + 3) * newest[0].shape[1])
        if budget < 0 or np.any(abs(_centres(*newest)) > _FARTHEST):
            break
        pieces = splitter.undecided(*splitter.halves(*newest, whole))
        low, high = (
            np.hstack([old[:, : batch.start], new])
            for old, new in zip((low, high), pieces, strict=True)
        )
    return Bisection(low.shape[1] == 0, _centres(low[:, -_BATCH:], high[:, -_BATCH:]))
