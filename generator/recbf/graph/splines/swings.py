"""Where an interpolating spline swings far beyond the values around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from recbf.graph.splines.fitting import Spline, as_floats

_SAMPLES = 8  # in each spacing
# A swing is far from half the size of the values around it, within these shares of their whole
# range. The rounding of a peak between two points does not count, up to the last share.
_LEAST_SHARE, _MOST_SHARE, _PEAK_SHARE = 0.03, 0.1, 0.3


@dataclass(frozen=True)
class Swing:
    """Within `cell`, which has a range for each argument, the spline reaches `extreme`."""

    cell: tuple[tuple[float, float], ...]
    values: tuple[float, float]  # the least and the greatest at the cell's corners
    extreme: float


def _by_cell(grid: Any, steps: int) -> Any:
    """The greatest in each cell, with its edges, of a grid that has so many steps to a cell."""
    for axis in range(grid.ndim):
        grid = sliding_window_view(grid, steps + 1, axis).max(axis=-1)
        grid = grid.take(np.arange(0, grid.shape[axis], steps), axis)
    return grid


def _sampled(spline: Spline) -> Any:
    grid = as_floats(spline.weights)
    for axis in spline.axes:
        count = len(axis.points)
        places = np.arange(_SAMPLES * (count - 1) + 1) / _SAMPLES
        grid = axis.values(grid, np.interp(places, np.arange(count), axis.points)).T
    return grid if spline.axes[1:] else grid[0]


def _peak_heights(spline: Spline, values: Any) -> Any:
    """By cell, how high a peak may be where the values rise before it and fall after it."""
    total = np.zeros([size - 1 for size in values.shape])
    for index, axis in enumerate(spline.axes):
        spacings = np.diff(axis.points)
        secants = np.diff(np.moveaxis(values, index, -1)) / spacings
        unknown = np.full_like(secants[..., :1], np.inf)
        rises = np.concatenate([unknown, secants[..., :-1]], axis=-1)
        falls = np.concatenate([-secants[..., 1:], unknown], axis=-1)
        heights = np.maximum(np.minimum(rises, falls), 0) * spacings / 2
        if heights.ndim > 1:
            heights = np.maximum(heights[1:], heights[:-1])
        total += np.moveaxis(heights, -1, index)
    return total


@np.errstate(all="ignore")
def worst_swing(spline: Spline) -> Swing | None:
    grid = _sampled(spline)
    values = grid[(slice(None, None, _SAMPLES),) * grid.ndim]
    whole = np.ptp(values)
    if whole <= 1e-9 * np.abs(values).max():
        return None
    usual = np.clip(_by_cell(np.abs(values), 1) / 2, _LEAST_SHARE * whole, _MOST_SHARE * whole)
    worst, found = 1.0, None
    for sign in (1, -1):
        reached = _by_cell(sign * grid, _SAMPLES)
        allowed = np.minimum(usual + _peak_heights(spline, sign * values), _PEAK_SHARE * whole)
        excess = (reached - _by_cell(sign * values, 1)) / allowed
        cell = np.unravel_index(excess.argmax(), excess.shape)
        if excess[cell] > worst:
            corners = values[tuple(slice(k, k + 2) for k in cell)]
            ranges = zip(spline.axes, cell, strict=True)
            worst, found = (
                excess[cell],
                Swing(
                    tuple((axis.points[k], axis.points[k + 1]) for axis, k in ranges),
                    (corners.min(), corners.max()),
                    sign * reached[cell],
                ),
            )
    return found
