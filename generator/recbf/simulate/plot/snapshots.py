"""Snapshots of the system among its obstacles, in a strip under the curves against time.

A kind of snapshot is a function in `_KINDS` that draws its panels, or none if it does
not suit the model. The first that gives any is used.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from recbf.simulate.numbers import domain_limits
from recbf.simulate.plot.arm import arm_views
from recbf.simulate.plot.slices import (
    Pair,
    Window,
    enforced,
    least,
    plane,
    shade_unsafe,
    states_in,
)
from recbf.simulate.plot.style import colour, drawable, extent, leading, padded
from recbf.simulate.run import Run

Drawing = Callable[[Axes, Sequence[Run]], None]

_SNAPSHOTS, _GRID = 4, 125
# The least height of a snapshot over its width, and the reverse.
_SQUARENESS = 0.7


def snapshot_times(run: Run, constraints: Sequence[int]) -> list[float]:
    """Evenly spaced, but for the one that moves to the closest approach."""
    times = np.linspace(run.t[0], run.t[-1], _SNAPSHOTS)
    worst = constraints[int(np.argmin(run.least_psi[list(constraints)]))]
    closest = run.outcome["least_psi_time"][worst]
    times[np.argmin(abs(times - closest))] = closest
    return [float(run.t[row]) for row in run.row_at(times)]


def _window(runs: Sequence[Run], pair: Pair) -> Window:
    """The paths, with the narrower side widened as far as the domain goes."""
    paths = [padded([end for run in runs for end in extent(run, run.x[:, i])]) for i in pair]
    wanted = _SQUARENESS * max(last - first for first, last in paths)
    window = []
    for (first, last), (low, high) in zip(
        paths, domain_limits(runs[0].model).T[[*pair]], strict=True
    ):
        room = (wanted - (last - first)) / 2
        window.append((min(first, max(low, first - room)), max(last, min(high, last + room))))
    return window


def _snapshot(panel: Axes, runs: Sequence[Run], pair: Pair, time: float) -> None:
    first, window = leading(runs), _window(runs, pair)
    grid = plane(first.x[first.row_at(time)], pair, window, _GRID)
    x, y, psi = grid[..., pair[0]], grid[..., pair[1]], least(first, enforced(first), time, grid)
    shade_unsafe(panel, x, y, psi)
    panel.contour(x, y, psi, [0], colors="0.5", linewidths=0.6)
    for run in runs:
        path = drawable(run.x[: run.row_at(time) + 1, pair])
        panel.plot(*path.T, color=colour(run), lw=1)
        panel.plot(*path[-1], "o", color=colour(run), ms=4)
    x_name, y_name = (first.model.states[index].name for index in pair)
    panel.set(xlim=window[0], ylim=window[1], xlabel=x_name, ylabel=y_name)
    panel.set_title(f"t = {time:.3g} s")
    width, height = np.ptp(window, axis=1)
    panel.set_box_aspect(np.clip(height / width, 0.4, 1.5))


def _items_in_a_plane(run: Run) -> list[Drawing]:
    """The items, in the first two states of the first constraint over a list that has two."""
    listed = [index for index, one in enumerate(run.model.constraints) if one.over]
    for index in listed:
        if len(held := states_in(run, index)) >= 2:
            times = snapshot_times(run, listed)
            return [partial(_snapshot, pair=(held[0], held[1]), time=time) for time in times]
    return []


_KINDS: tuple[Callable[[Run], list[Drawing]], ...] = (arm_views, _items_in_a_plane)


def snapshot_drawings(run: Run) -> list[Drawing]:
    return next(filter(None, (kind(run) for kind in _KINDS)), [])
