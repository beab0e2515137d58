"""The plane of two states: the constraint set, the safe set, the field and trajectories.

Other states keep their initial values, and t is 0, in everything but the trajectories.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recbf.graph.floats import Array
from recbf.graph.node import Node
from recbf.simulate.compiled import CompiledModel, Status
from recbf.simulate.numbers import StateFunction, domain_limits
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

Pair = tuple[int, int]
Window = Sequence[tuple[float, float]]

_SET_GRID, _ARROW_GRID, _PANELS_IN_A_ROW = 301, 20, 3


def _window(runs: Sequence[Run], pair: Pair) -> Window:
    """The trajectories with room on each side, as far as that is in the domain."""
    window = []
    for index in pair:
        first, last = padded([end for run in runs for end in extent(run, run.x[:, index])])
        low, high = domain_limits(runs[0].model)[:, index]
        room = max(last - first, (high - low) / 4 if high - low < math.inf else 0)
        window.append((min(first, max(low, first - room)), max(last, min(high, last + room))))
    return window


def _slice(run: Run, pair: Pair, window: Window, count: int) -> Array:
    states = np.tile(run.x[0], (count, count, 1))
    grids = np.meshgrid(*(np.linspace(low, high, count) for low, high in window))
    states[..., pair[0]], states[..., pair[1]] = grids
    return states


def _sets(panel: Axes, run: Run, pair: Pair, window: Window) -> None:
    states = _slice(run, pair, window, _SET_GRID)
    x, y = states[..., pair[0]], states[..., pair[1]]

    def least(margins: list[Node]) -> Array:
        function = StateFunction(run.model, margins)
        # A few rows at a time, since every node of a large graph holds an array meanwhile.
        parts = [
            function(0, rows, run.parameters).min(axis=-1) for rows in np.array_split(states, 20)
        ]
        return drawable(np.nan_to_num(np.concatenate(parts), nan=-1))

    psi = least([constraint.psi for constraint in run.model.constraints])
    panel.contourf(x, y, psi, [-np.inf, 0], colors=UNSAFE_GREY)
    panel.contour(x, y, psi, [0], colors="k", linestyles="--", linewidths=0.8)
    panel.fill([], [], color=UNSAFE_GREY, label="ψ < 0")
    if run.trial["filtered"]:
        h = least([margin for barrier in run.derivation.barriers for margin in barrier.safe_set])
        panel.contourf(x, y, h, [0, np.inf], colors=colour(run), alpha=0.13)
        panel.contour(x, y, h, [0], colors=colour(run), linewidths=1.8)
        panel.fill([], [], fc=(colour(run), 0.13), ec=colour(run), label=f"safe set, {run.label}")


def _field(panel: Axes, run: Run, pair: Pair, window: Window) -> None:
    """Arrows of one length, darker where the state is faster; none where the filter fails."""
    model, compiled = run.model, CompiledModel(run.derivation, run.precision)
    changes = {p.name: value for p, value in zip(model.parameters, run.parameters, strict=True)}
    states = _slice(run, pair, window, 2 * _ARROW_GRID + 1)[1::2, 1::2].reshape(-1, len(run.x[0]))
    nominal = model.scenarios[int(run.trial["scenario"])].nominal
    u = StateFunction(model, [nominal[one] for one in model.inputs])(0, states, run.parameters)
    if run.trial["filtered"]:
        filtered = compiled.filter(states, u, parameters=changes)
        u = np.where(np.equal(filtered.status, Status.OK)[:, None], filtered.u, np.nan)
    rates = drawable(compiled.rates(states, u, parameters=changes)[:, pair]) / np.ptp(window, 1)
    speed = np.hypot(*rates.T)
    moving = speed > 0
    if moving.any():
        arrows = (*states[moving][:, pair].T, *(rates[moving] / speed[moving, None]).T)
        shade = np.argsort(np.argsort(speed[moving])) / moving.sum()
        panel.quiver(*arrows, shade, cmap="Greys", clim=(-0.7, 1.6), pivot="middle", scale=30)


def phase_panel(panel: Axes, runs: Sequence[Run], pair: Pair, window: Window) -> None:
    """The sets and the field of the first run, with the trajectories of all."""
    _sets(panel, runs[0], pair, window)
    _field(panel, runs[0], pair, window)
    for run in runs:
        x, y = drawable(run.x[:, pair]).T
        panel.plot(x, y, "k", lw=1.1, label="trajectory")
        panel.plot(x[0], y[0], "ko", ms=4, label="start")
        if run.ending is not Ending.FINISHED:
            panel.plot(*map(np.clip, (x[-1], y[-1]), *np.transpose(window)), "rx", label="failure")
            panel.lines[-1].set_clip_on(False)
    x_name, y_name = (runs[0].model.states[index].name for index in pair)
    panel.set(xlim=window[0], ylim=window[1], xlabel=x_name, ylabel=y_name, title=title(runs[0]))
    panel.set_box_aspect(1)


def phase_figure(runs: Sequence[Run], pair: Pair) -> Figure:
    columns, rows = min(len(runs), _PANELS_IN_A_ROW), math.ceil(len(runs) / _PANELS_IN_A_ROW)
    figure = Figure((1 + 4.4 * columns, 1.4 + 4.9 * rows))
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(runs))]
    window = _window(runs, pair)
    for panel, run in zip(panels, runs, strict=True):
        phase_panel(panel, [run], pair, window)
    sliced = "\nsets and field at the other states' initial values" * (len(runs[0].x[0]) > 2)
    figure.suptitle(f"{runs[0].model.name}{sliced}")
    shared_legend(figure, panels)
    return figure
