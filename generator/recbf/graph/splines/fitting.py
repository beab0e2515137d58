"""From points to an exact piecewise polynomial.

Between the first and the last point it is SciPy's interpolating spline with not-a-knot ends. Over
one more spacing its curvature fades, and beyond that it is straight. Every join is as smooth as the
knots inside, exactly so, as the pieces are worked out in rational arithmetic.

A spline without overshoot has `degree` times as many knots, so that each B-spline reaches only one
of the points. Its weight lies on the tangent there, which makes the spline touch that tangent and
keeps it between the weights.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly

from recbf.graph.splines.tangents import limited_slopes

# The weights are rounded far above the noise that is left in them, and below that of a double.
_WEIGHT_BITS = 60
_LARGEST_MISS = 1e-12


class UnevenError(ArithmeticError):
    """The points are spaced so unevenly that doubles cannot fit a spline to them."""


def exact(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


@dataclass(frozen=True)
class Cell:
    """A stretch of an axis, on which u = (a − origin)/width."""

    origin: float
    width: fmpq
    first: int  # the index of the weight that basis[0] multiplies
    basis: tuple[fmpq_poly, ...]  # in u


def _basis(knots: Sequence[fmpq], degree: int, first: int) -> list[fmpq_poly]:
    """The B-splines from number `first` on, where that one ends, by de Boor's recurrence."""
    a, basis = fmpq_poly([0, 1]), [fmpq_poly([1])]
    for level in range(1, degree + 1):
        raised = [fmpq_poly() for _ in range(level + 1)]
        for j, spline in enumerate(basis):
            left, right = knots[first + degree + j + 1 - level], knots[first + degree + j + 1]
            raised[j] += spline * (right - a) / (right - left)
            raised[j + 1] += spline * (a - left) / (right - left)
        basis = raised
    return basis


def _straightened(piece: fmpq_poly, breaks: Sequence[float]) -> list[fmpq_poly]:
    """The pieces past each break. Only the top derivative changes, and the last is straight."""
    degree = len(breaks) + 1
    steps = [fmpq_poly([-exact(point), 1]) ** degree for point in breaks]
    powers = range(2, degree + 1)
    sizes = fmpq_mat([[step[n] for step in steps] for n in powers]).solve(
        fmpq_mat([[-piece[n]] for n in powers])
    )
    pieces = [piece]
    for index, step in enumerate(steps):
        pieces.append(pieces[-1] + sizes[index, 0] * step)
    return pieces[1:]


class Axis:
    """Cell i lies from breaks[i − 1] up to breaks[i]; the first and the last have no end."""

    def __init__(self, points: Sequence[float], degree: int, is_knot_each: bool = False) -> None:
        self.points = points
        # Too few points for the degree get the one polynomial through them.
        self._degree = min(degree, len(points) - 1)
        skipped = 1 if is_knot_each else (degree + 1) // 2
        inner = points[skipped:-skipped]
        self._knots = (
            [points[0]] * (self._degree + 1) + [*inner] + [points[-1]] * (self._degree + 1)
        )
        before, after = (
            [end + (end - neighbour) * step / (degree - 2) for step in range(degree - 1)]
            for end, neighbour in (points[:2], points[:-3:-1])
        )
        self.breaks = [*reversed(before), *inner, *after]
        if not all(-math.inf < low < high < math.inf for low, high in pairwise(self.breaks)):
            raise UnevenError
        knots = list(map(exact, self._knots))
        inside = [_basis(knots, self._degree, first) for first in range(len(inner) + 1)]
        left, right = (
            list(zip(*(_straightened(piece, breaks) for piece in basis), strict=True))
            for basis, breaks in ((inside[0], before), (inside[-1], after))
        )
        widths = [exact(high) - exact(low) for low, high in pairwise(self.breaks)]
        self.cells = [
            Cell(
                origin,
                width,
                min(max(index - len(left), 0), len(inner)),
                tuple(piece(fmpq_poly([exact(origin), width])) for piece in basis),
            )
            for index, (origin, width, basis) in enumerate(
                zip(
                    [self.breaks[0], *self.breaks],
                    [widths[0], *widths, widths[-1]],
                    [*reversed(left), *inside, *right],
                    strict=True,
                )
            )
        ]

    def collocation(self) -> fmpq_mat:
        """The matrix that takes weights to the values at the points."""
        matrix = fmpq_mat(len(self.points), len(self.points))
        for row, point in enumerate(self.points):
            cell = self.cells[np.searchsorted(self.breaks, point, side="right")]
            for j, spline in enumerate(cell.basis):
                matrix[row, cell.first + j] = spline(
                    (exact(point) - exact(cell.origin)) / cell.width
                )
        return matrix

    def weights(self, values: Any) -> Any:
        """Those of the spline through each column of the values."""
        from scipy.interpolate import make_interp_spline  # slow to import

        return make_interp_spline(self.points, values, self._degree, self._knots).c

    def values(self, weights: Any, places: Any) -> Any:
        """Of the spline with each column of the weights, between the ends."""
        from scipy.interpolate import BSpline

        return BSpline(self._knots, weights, self._degree)(places)

    def abscissae(self) -> list[fmpq]:
        """Greville's: weights that lie on a line at these places give that line."""
        knots, degree = list(map(exact, self._knots)), self._degree
        firsts = range(1, len(knots) - degree)
        return [sum(knots[first : first + degree], fmpq(0)) / degree for first in firsts]


@dataclass(frozen=True, eq=False)
class Spline:
    """Σ weights[i, j]·Bᵢ(a)·Bⱼ(b). With one axis, the weights are one column."""

    degree: int
    axes: tuple[Axis, ...]
    weights: fmpq_mat


def as_floats(matrix: fmpq_mat) -> Any:
    return np.array([[float(entry) for entry in row] for row in matrix.tolist()])


def _fitted(axes: Sequence[Axis], values: fmpq_mat) -> fmpq_mat:
    """SciPy's weights, corrected by their exact misses so that no machine's rounding shows."""
    across, *along = (axis.collocation() for axis in axes)
    weights = fmpq_mat(values.nrows(), values.ncols())
    misses = as_floats(values)
    size = abs(misses).max()
    for _ in range(3):
        correction = axes[0].weights(misses)
        correction = axes[1].weights(correction.T).T if along else correction
        weights += fmpq_mat([list(map(exact, row)) for row in correction.tolist()])
        reached = across * weights * along[0].transpose() if along else across * weights
        misses = as_floats(values - reached)
    if abs(misses).max() > _LARGEST_MISS * size:
        raise UnevenError
    unit = exact(math.ldexp(1, math.frexp(size)[1])) / 2**_WEIGHT_BITS
    return fmpq_mat([[(w / unit).round() * unit for w in row] for row in weights.tolist()])


def _refined(points: list[float], degree: int) -> tuple[Axis, list[tuple[int, fmpq]]]:
    """The axis, and for each weight the number of its point and how far from that it lies."""
    steps = (a + (b - a) * k / degree for a, b in pairwise(points) for k in range(degree))
    # Without a long cell at each end, the slope beyond would rest on two weights that nearly meet.
    before, after = (end + degree * (end - inner) for end, inner in (points[:2], points[:-3:-1]))
    axis = Axis([before, *steps, points[-1], after], degree, is_knot_each=True)
    last = len(points) - 1
    owners = [0, *(k for k in range(len(points)) for _ in range(degree)), last]
    places = zip(owners, axis.abscissae(), strict=True)
    return axis, [(k, place - exact(points[k])) for k, place in places]


def _without_overshoot(degree: int, grids: list[list[float]], values: list[list[float]]) -> Spline:
    axes, offsets = zip(*(_refined(points, degree) for points in grids), strict=True)
    arrays = values, *limited_slopes(grids, values)
    heights, by_x, *by_y = ([list(map(exact, row)) for row in array] for array in arrays)
    weights = []
    for i, across in offsets[0]:
        row = [height + slope * across for height, slope in zip(heights[i], by_x[i], strict=True)]
        weights.append([row[j] + by_y[0][i][j] * along for j, along in offsets[1]] if by_y else row)
    return Spline(degree, axes, fmpq_mat(weights))


def table_data(
    degree: int, axes: list[list[float]], values: list[list[float]], overshoot: bool = True
) -> str:
    """The text that a node keeps, so that it needs nothing else in another process."""
    marks = [] if overshoot else ["no overshoot"]
    return json.dumps([degree, axes, values, *marks], separators=(",", ":"))


@lru_cache(maxsize=256)
def spline_of(data: str) -> Spline:
    degree, grids, values, *marks = json.loads(data)
    try:
        if marks:
            return _without_overshoot(degree, grids, values)
        axes = tuple(Axis(points, degree) for points in grids)
        weights = _fitted(axes, fmpq_mat([list(map(exact, row)) for row in values]))
    except (ValueError, OverflowError):  # SciPy's singular matrix, or a weight that is not finite
        raise UnevenError from None
    return Spline(degree, axes, weights)
