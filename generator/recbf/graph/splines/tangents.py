"""The slopes at a table's points with which its curve or surface does not overshoot."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np


def _along(points: Any, values: Any) -> Any:
    """For each column, the harmonic mean of the secants on both sides, and 0 where they turn.

    That is at most twice the lesser, so each tangent stays between two values for half a spacing.
    """
    secants = np.diff(values, axis=0) / np.diff(points)[:, None]
    before, after = np.vstack([secants[:1], secants]), np.vstack([secants, secants[-1:]])
    is_monotone = np.sign(before) * np.sign(after) > 0
    return np.where(is_monotone, before * (2 * after / (before + after)), 0)


def _shares(x: Any, y: Any, values: Any, by_x: Any, by_y: Any) -> Any:
    """How much of its slopes each point may keep, if its tangent plane is to stay between the
    corners' values up to the middle of each cell around it."""
    ends = slice(None, -1), slice(1, None)
    corners = np.array([values[corner] for corner in product(ends, ends)])
    halves = np.diff(x)[:, None] / 2, np.diff(y) / 2
    shares = np.ones_like(values)
    for (rows, x_sign), (columns, y_sign) in product(zip(ends, (1, -1), strict=True), repeat=2):
        at = rows, columns
        rise = x_sign * halves[0] * by_x[at] + y_sign * halves[1] * by_y[at]
        room = np.where(rise > 0, corners.max(axis=0), corners.min(axis=0)) - values[at]
        shares[at] = np.minimum(shares[at], np.where(rise == 0, 1, room / rise))
    return shares


@np.errstate(all="ignore")
def limited_slopes(grids: list[list[float]], rows: list[list[float]]) -> list[Any]:
    """By each argument, an array like the values. No step rounds otherwise on another machine."""
    values = np.array(rows, dtype=float)
    by_x = _along(grids[0], values)
    if not grids[1:]:
        return [by_x]
    by_y = _along(grids[1], values.T).T
    shares = _shares(grids[0], grids[1], values, by_x, by_y)
    return [shares * by_x, shares * by_y]
