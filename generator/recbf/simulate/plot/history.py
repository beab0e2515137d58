"""States, inputs, disturbances, ψ and h against time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recbf.graph.floats import Array
from recbf.model.names import printable
from recbf.simulate.ending import Ending
from recbf.simulate.numbers import domain_limits, input_limits
from recbf.simulate.plot.slices import enforced, least, shade_unsafe, states_in
from recbf.simulate.plot.snapshots import Drawing, snapshot_drawings
from recbf.simulate.plot.style import (
    colour,
    drawable,
    extent,
    leading,
    padded,
    shared_legend,
    title,
)
from recbf.simulate.run import Run

_MOST_PANELS_OF_A_KIND, _MOST_CONSTRAINT_PANELS, _PANELS_IN_A_COLUMN = 18, 3, 6
_GRID, _MOST_ITEM_CURVES = 600, 12
_PANEL_HEIGHT, _SNAPSHOT_HEIGHT = 1.5, 2.6
_SECOND_CURVES: dict[str, dict[str, object]] = {
    "nominal input": {"linestyle": "--", "linewidth": 0.9},
    "h": {"linestyle": (0, (1, 1)), "linewidth": 1.4},
}


def _curves(
    panel: Axes,
    runs: Sequence[Run],
    pick: Callable[[Run], Array],
    label: str | None = None,
    held: bool = False,
) -> list[float]:
    """One curve for each run, broken if it has a label of its own. Returns the range to show."""
    shown = []
    for run in runs:
        values = pick(run)
        steps = "steps-post" if held and run.trial["sampled"] else "default"
        (curve,) = panel.plot(run.t, drawable(values), color=colour(run), drawstyle=steps)
        curve.set(**(_SECOND_CURVES[label] if label else {"label": title(run)}))
        shown += extent(run, values)
    if label:
        panel.plot([], [], "k", label=label)[0].set(**_SECOND_CURVES[label])
    return shown


def _span(run: Run) -> tuple[float, float]:
    return run.t[0], run.t[0] + run.trial["duration"]


def _finish(panel: Axes, runs: Sequence[Run], name: str, shown: list[float]) -> None:
    panel.set(ylabel=printable(name), ylim=padded(shown), xlim=_span(runs[0]))
    for run in runs:
        if run.ending is not Ending.FINISHED:
            panel.axvline(run.t[-1], color=colour(run), lw=3, alpha=0.3, label=f"{run.label} ends")


def _limits(run: Run, index: int, values: Array, times: Array) -> Array:
    """The least ψ, by value and time, of the constraints that hold no other state."""
    own = [one for one in enforced(run) if states_in(run, one) == [index]]
    states = np.zeros((len(values), 1, len(run.model.states)))
    states[:, 0, index] = values
    return least(run, own, times, states)


def state_panel(panel: Axes, runs: Sequence[Run], index: int) -> None:
    shown = _curves(panel, runs, lambda run: run.x[:, index])
    model = runs[0].model
    if model.robot:  # a joint is seen against its limits, however far they are
        shown += [end for end in domain_limits(model)[:, index].tolist() if math.isfinite(end)]
    low, high = padded(shown)
    values = np.linspace(1.5 * low - high / 2, 1.5 * high - low / 2, _GRID)
    times = np.linspace(*_span(runs[0]), _GRID // 3)
    psi = _limits(runs[0], index, values, times)
    shade_unsafe(panel, times, values, psi)
    shown += values[np.flatnonzero(np.diff(psi < 0, axis=0).any(axis=1))].tolist()
    _finish(panel, runs, model.states[index].name, shown)


def input_panel(panel: Axes, runs: Sequence[Run], index: int) -> None:
    filtered = [run for run in runs if run.trial["filtered"]]
    shown = _curves(panel, runs, lambda run: run.u[:, index], held=True)
    if filtered:
        shown += _curves(panel, filtered, lambda run: run.nominal[:, index], "nominal input", True)
    low, high = padded(shown)
    for bound in input_limits(runs[0].model, runs[0].parameters)[:, index]:
        if 2 * low - high < bound < 2 * high - low:
            panel.axhline(bound, color="k", ls="-.", lw=0.7, label="input bound")
            shown.append(bound)
    _finish(panel, runs, runs[0].model.inputs[index].name, shown)


def _disturbance_panel(panel: Axes, runs: Sequence[Run], index: int) -> None:
    shown = _curves(panel, runs, lambda run: run.disturbances[:, index])
    _finish(panel, runs, list(runs[0].model.disturbances)[index].name, shown)


def _item_curves(panel: Axes, run: Run, name: str) -> None:
    psi = run.item_psi[name]
    for item in np.argsort(psi.min(axis=0))[:_MOST_ITEM_CURVES]:
        panel.plot(run.t, drawable(psi[:, item]), "0.7", lw=0.5, zorder=1, label="ψ of near items")


def _constraint_panel(panel: Axes, runs: Sequence[Run], indices: Sequence[int]) -> None:
    constraint, is_alone = runs[0].model.constraints[indices[0]], len(indices) == 1
    if is_alone and constraint.over:
        _item_curves(panel, leading(runs), constraint.name)
    if constraint.over and constraint.group and not runs[0].items[constraint.over.name].size:
        panel.text(0.5, 0.5, "no obstacles", ha="center", transform=panel.transAxes)
    shown = [0.0, *_curves(panel, runs, lambda run: run.psi[:, indices].min(axis=1))]
    h_range = _curves(panel, runs, lambda run: run.h[:, indices].min(axis=1), "h")
    # Outside its safe set h can plunge, and what matters is its sign.
    shown += np.clip(h_range, min(shown) - np.ptp(shown), max(shown) + np.ptp(shown)).tolist()
    for run in runs:
        worst = indices[int(np.argmin(run.least_psi[indices]))]
        time, psi = run.outcome["least_psi_time"][worst], run.least_psi[worst]
        panel.plot(time, drawable(psi), "o", color=colour(run), ms=4)
        shown += (
            [float(drawable(psi))] if run.ending is Ending.FINISHED and np.isfinite(psi) else []
        )
    panel.plot([], [], "ko", ms=4, label="least ψ")
    panel.axhline(0, color="k", lw=0.6)
    name = constraint.name[:20] if is_alone else f"least of {len(indices)}"
    label = f"{'ψ, h' if constraint.penalty is None else 'soft'}: {name}"
    _finish(panel, runs, f"least gap:\n{constraint.group}" if constraint.group else label, shown)


def _constraint_groups(run: Run) -> Iterator[list[int]]:
    """The hard constraints, then the soft. Of many, those that came nearest stand alone.

    A robot's gaps come by group, and its joint limits show in the panels of the states.
    """
    constraints = list(enumerate(run.model.constraints))
    for group in dict.fromkeys(one.group for _, one in constraints if one.is_of_spheres):
        yield [index for index, one in constraints if one.group == group]
    for is_hard in (True, False):
        kind = [k for k, one in constraints if not one.group and (one.penalty is None) == is_hard]
        alone = len(kind) if len(kind) <= _MOST_CONSTRAINT_PANELS else _MOST_CONSTRAINT_PANELS - 1
        ranked = sorted(kind, key=lambda index: run.least_psi[index])
        yield from ([index] for index in sorted(ranked[:alone]))
        if ranked[alone:]:
            yield ranked[alone:]


def _curve_drawings(run: Run) -> list[Drawing]:
    model = run.model
    kinds = (
        (state_panel, model.states),
        (input_panel, model.inputs),
        (_disturbance_panel, model.disturbances),
    )
    return [
        *(
            partial(draw, index=index)
            for draw, symbols in kinds
            for index in range(min(len(symbols), _MOST_PANELS_OF_A_KIND))
        ),
        *(partial(_constraint_panel, indices=group) for group in _constraint_groups(run)),
    ]


def history_figure(runs: Sequence[Run]) -> Figure:
    curves, snapshots = _curve_drawings(leading(runs)), snapshot_drawings(leading(runs))
    columns = max(math.ceil(len(curves) / _PANELS_IN_A_COLUMN), 2 if snapshots else 1)
    height = math.ceil(len(curves) / columns)
    heights = [_PANEL_HEIGHT * height, *[_SNAPSHOT_HEIGHT] * bool(snapshots)]
    figure = Figure((3 + 4.5 * columns, 1 + sum(heights)))
    bands = figure.add_gridspec(len(heights), height_ratios=heights)
    grid, panels = bands[0].subgridspec(height, columns), []
    for place, draw in enumerate(curves):
        column, row = divmod(place, height)
        panels.append(figure.add_subplot(grid[row, column]))
        draw(panels[-1], runs)
        if row == height - 1 or place == len(curves) - 1:
            panels[-1].set_xlabel("t (s)")
    figure.align_ylabels()
    if snapshots:
        strip = bands[1].subgridspec(1, len(snapshots))
        for place, draw in enumerate(snapshots):
            panels.append(figure.add_subplot(strip[place]))
            draw(panels[-1], runs)
    figure.suptitle(f"{runs[0].model.name}, scenario {runs[0].trial['scenario'] + 1}")
    shared_legend(figure, panels)
    return figure
