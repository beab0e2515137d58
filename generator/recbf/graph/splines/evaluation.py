"""A derivative of a spline in floats, in outward intervals and in balls."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import product
from math import comb, inf
from typing import Any, NamedTuple

import numpy as np
from flint import arb, arb_poly, fmpq_poly

from recbf.graph import spans
from recbf.graph.spans import Floats, Span
from recbf.graph.splines.fitting import Axis, Cell, Spline, as_floats

# A bound on the rounding of a few hundred operations, as a share of the sum of the terms' sizes.
_ROUNDING = 1e-13


def _derivatives(cell: Cell, order: int) -> list[fmpq_poly]:
    basis = list(cell.basis)
    for _ in range(order):
        basis = [piece.derivative() / cell.width for piece in basis]
    return basis


class _Arrays(NamedTuple):
    """One derivative along an axis, in doubles. The first index is the cell."""

    edges: Any
    origins: Any
    scales: Any  # 0 where the pieces are constant, so that an unbounded cell does no harm
    indices: Any  # [cell, B-spline], of the weights
    basis: Any  # [cell, B-spline, power]

    def cell_of(self, points: Floats) -> Any:
        return np.searchsorted(self.edges[1:-1], points, side="right")

    def local(self, cells: Any, points: Floats) -> Any:
        scales = self.scales[cells]
        return np.where(
            np.isinf(points) & (scales == 0), 0, (points - self.origins[cells]) * scales
        )


# Stands for the second axis of a curve.
_NO_AXIS = _Arrays(
    np.array([-inf, inf]), np.zeros(1), np.zeros(1), np.zeros((1, 1), int), np.ones((1, 1, 1))
)


def _axis_arrays(axis: Axis, degree: int, order: int) -> _Arrays:
    pieces = [_derivatives(cell, order) for cell in axis.cells]
    basis = np.array([[[float(p[n]) for n in range(degree + 1)] for p in row] for row in pieces])
    return _Arrays(
        np.array([-inf, *axis.breaks, inf]),
        np.array([cell.origin for cell in axis.cells]),
        np.array([float(1 / cell.width) for cell in axis.cells]) * basis[..., 1:].any(axis=(1, 2)),
        np.array([cell.first + np.arange(len(cell.basis)) for cell in axis.cells]),
        basis,
    )


@lru_cache(maxsize=256)
def _arrays(spline: Spline, orders: tuple[int, ...]) -> tuple[_Arrays, _Arrays, Any]:
    pairs = zip(spline.axes, orders, strict=True)
    first, second, *_ = *(_axis_arrays(axis, spline.degree, n) for axis, n in pairs), _NO_AXIS
    return first, second, as_floats(spline.weights)


def floats(spline: Spline, orders: tuple[int, ...], a: Floats, b: Floats = 0.0) -> Floats:
    *axes, weights = _arrays(spline, orders)
    values, indices = [], []
    for axis, points in zip(axes, np.broadcast_arrays(a, b), strict=True):
        cells = axis.cell_of(points)
        u = axis.local(cells, points)[..., None]
        powers = np.moveaxis(axis.basis[cells], -1, 0)
        values.append(np.polynomial.polynomial.polyval(u, powers, tensor=False))
        indices.append(axis.indices[cells])
    block = weights[indices[0][..., :, None], indices[1][..., None, :]]
    return np.einsum("...i,...ij,...j->...", values[0], block, values[1])


def _expanded(axis: _Arrays, cells: Any, box: Span) -> tuple[Any, Any]:
    """Each B-spline as a polynomial on [−1, 1] that covers the box's part of the cell, and a
    bound on the sizes of its terms."""
    low = axis.local(cells, np.maximum(box.low, axis.edges[cells]))
    high = axis.local(cells, np.minimum(box.high, axis.edges[cells + 1]))
    centre = (low + high)[:, None, None] / 2
    radius = ((high - low) / 2 + 1e-15 * (abs(low) + abs(high)))[:, None, None]
    basis = axis.basis[cells]
    old, new = np.indices((basis.shape[2],) * 2)
    shift = np.vectorize(comb)(old, new) * centre ** np.maximum(old - new, 0) * radius**new
    return basis @ shift, (abs(basis) @ abs(shift)).sum(axis=2)


@np.errstate(all="ignore")
def span(spline: Spline, orders: tuple[int, ...], a: Span, b: Span | None = None) -> Span:
    """The hull, over every cell that a box meets, of the Taylor expansion about its middle."""
    across, along, weights = _arrays(spline, orders)
    ends = np.array(np.broadcast_arrays(*a, *(b or Span(0.0, 0.0))), dtype=float)
    boxes, positions = np.unique(ends.reshape(4, -1), axis=1, return_inverse=True)
    (top, bottom), (left, right) = across.cell_of(boxes[:2]), along.cell_of(boxes[2:])
    columns = right - left + 1
    counts = (bottom - top + 1) * columns
    starts = np.cumsum(counts) - counts
    box = np.repeat(np.arange(len(counts)), counts)
    down, over = np.divmod(np.arange(len(box)) - starts[box], columns[box])
    row, column = top[box] + down, left[box] + over

    first, first_sizes = _expanded(across, row, Span(*boxes[:2, box]))
    second, second_sizes = _expanded(along, column, Span(*boxes[2:, box]))
    block = weights[across.indices[row][:, :, None], along.indices[column][:, None, :]]
    terms = (first.transpose(0, 2, 1) @ block @ second).reshape(len(box), -1)
    size = np.einsum("pi,pij,pj->p", first_sizes, abs(block), second_sizes)
    spread = abs(terms[:, 1:]).sum(axis=1) + _ROUNDING * size + 1e-300
    low, high = terms[:, 0] - spread, terms[:, 0] + spread
    is_finite = np.isfinite(low) & np.isfinite(high)
    low = np.minimum.reduceat(np.where(is_finite, low, -inf), starts)
    high = np.maximum.reduceat(np.where(is_finite, high, inf), starts)
    return Span(*(end[positions].reshape(ends.shape[1:]) for end in (low, high)))


def _basis_balls(axis: Axis, order: int, point: arb) -> list[tuple[int, Sequence[arb]]]:
    """For each cell that the ball may meet, its first weight and its B-splines."""
    first, last = np.searchsorted(axis.breaks, spans.ends(point), side="right")
    return [
        (
            cell.first,
            [arb_poly(p)((point - cell.origin) / cell.width) for p in _derivatives(cell, order)],
        )
        for cell in axis.cells[first : last + 1]
    ]


def ball(spline: Spline, orders: tuple[int, ...], *points: arb) -> arb:
    across, along, *_ = *map(_basis_balls, spline.axes, orders, points), [(0, [arb(1)])]
    values = (
        sum(
            (
                p * q * spline.weights[row + i, column + j]
                for (i, p), (j, q) in product(enumerate(first), enumerate(second))
            ),
            arb(0),
        )
        for (row, first), (column, second) in product(across, along)
    )
    return reduce(arb.union, values)
