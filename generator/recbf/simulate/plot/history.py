"""States, inputs, ψ and h against time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recbf.graph.floats import Array
from recbf.graph.node import symbols_in
from recbf.model.names import printable
from recbf.simulate.numbers import StateFunction, input_limits
from recbf.simulate.plot.style import (
    UNSAFE_GREY,
    colour,
    drawable,
    extent,
    padded,
    shared_legend,
    title,
)
from recbf.simulate.records import Ending
from recbf.simulate.run import Run

_MOST_PANELS_OF_A_KIND, _MOST_CONSTRAINT_PANELS, _PANELS_IN_A_COLUMN = 18, 3, 6
_GRID = 600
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


def _finish(panel: Axes, runs: Sequence[Run], name: str, shown: list[float]) -> None:
    panel.set(ylabel=printable(name), ylim=padded(shown), xlim=(0, runs[0].trial["duration"]))
    for run in runs:
        if run.ending is not Ending.FINISHED:
            panel.axvline(run.t[-1], color=colour(run), lw=3, alpha=0.3, label=f"{run.label} ends")


def _limits(run: Run, index: int, values: Array, times: Array) -> Array:
    """The least ψ, by value and time, of the constraints that hold no other state."""
    model = run.model
    own = [
        constraint.psi
        for constraint in model.constraints
        if set(symbols_in([constraint.psi])).intersection(model.states) == {model.states[index]}
    ]
    states = np.zeros((len(values), 1, len(model.states)))
    states[:, 0, index] = values
    psi = StateFunction(model, own)(times, states, run.parameters)
    return np.asarray(drawable(psi).min(axis=-1, initial=np.inf))


def state_panel(panel: Axes, runs: Sequence[Run], index: int) -> None:
    shown = _curves(panel, runs, lambda run: run.x[:, index])
    low, high = padded(shown)
    values = np.linspace(1.5 * low - high / 2, 1.5 * high - low / 2, _GRID)
    times = np.linspace(0, runs[0].trial["duration"], _GRID // 3)
    psi = _limits(runs[0], index, values, times)
    if (psi < 0).any():
        panel.contourf(times, values, psi, [-np.inf, 0], colors=UNSAFE_GREY, zorder=0)
        panel.fill([], [], color=UNSAFE_GREY, label="ψ < 0")
        shown += values[np.flatnonzero(np.diff(psi < 0, axis=0).any(axis=1))].tolist()
    _finish(panel, runs, runs[0].model.states[index].name, shown)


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


def _constraint_panel(panel: Axes, runs: Sequence[Run], indices: Sequence[int]) -> None:
    shown = [0.0, *_curves(panel, runs, lambda run: run.psi[:, indices].min(axis=1))]
    h_range = _curves(panel, runs, lambda run: run.h[:, indices].min(axis=1), "h")
    # Outside its safe set h can plunge, and what matters is its sign.
    shown += np.clip(h_range, min(shown) - np.ptp(shown), max(shown) + np.ptp(shown)).tolist()
    for run in runs:
        worst = indices[int(np.argmin(run.least_psi[indices]))]
        least = run.outcome["least_psi_time"][worst], drawable(run.least_psi)[worst]
        panel.plot(*least, "o", color=colour(run), ms=4)
        shown += [least[1]] if run.ending is Ending.FINISHED and np.isfinite(least[1]) else []
    panel.plot([], [], "ko", ms=4, label="least ψ")
    panel.axhline(0, color="k", lw=0.6)
    name = runs[0].model.constraints[indices[0]].name[:20] if len(indices) == 1 else "least"
    _finish(panel, runs, f"ψ, h: {name}", shown)


def history_figure(runs: Sequence[Run]) -> Figure:
    model = runs[0].model
    rows = list(range(len(model.constraints)))
    groups = [[row] for row in rows] if len(rows) <= _MOST_CONSTRAINT_PANELS else [rows]
    drawings = [
        *(partial(state_panel, index=i) for i in range(len(model.states))[:_MOST_PANELS_OF_A_KIND]),
        *(partial(input_panel, index=j) for j in range(len(model.inputs))[:_MOST_PANELS_OF_A_KIND]),
        *(partial(_constraint_panel, indices=group) for group in groups),
    ]
    columns = math.ceil(len(drawings) / _PANELS_IN_A_COLUMN)
    height = math.ceil(len(drawings) / columns)
    figure = Figure((3 + 4.5 * columns, 1 + 1.5 * height))
    panels = []
    for place, draw in enumerate(drawings):
        column, row = divmod(place, height)
        panels.append(figure.add_subplot(height, columns, row * columns + column + 1))
        draw(panels[-1], runs)
        if row == height - 1 or place == len(drawings) - 1:
            panels[-1].set_xlabel("t (s)")
    figure.suptitle(f"{model.name}, scenario {runs[0].trial['scenario'] + 1:.0f}")
    figure.align_ylabels()
    shared_legend(figure, panels)
    return figure
