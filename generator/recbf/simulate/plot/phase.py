"""The plane of two states: the constraint set, the safe set, the field and trajectories.

The sets and the field show the start: the other states, the time and the items are as then.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recbf.simulate.compiled import CompiledModel, Status
from recbf.simulate.ending import Ending
from recbf.simulate.numbers import StateFunction, domain_limits
from recbf.simulate.plot.slices import Pair, Window, enforced, least, plane, shade_unsafe
from recbf.simulate.plot.style import (
    colour,
    drawable,
    extent,
    padded,
    shared_legend,
    title,
)
from recbf.simulate.run import Run

_SET_GRID, _ITEM_GRID, _ARROW_GRID, _PANELS_IN_A_ROW = 301, 161, 20, 3
_MOST_PASSINGS = 5


def _window(runs: Sequence[Run], pair: Pair) -> Window:
    """The trajectories with room on each side, as far as that is in the domain."""
    window = []
    for index in pair:
        first, last = padded([end for run in runs for end in extent(run, run.x[:, index])])
        low, high = domain_limits(runs[0].model)[:, index]
        room = max(last - first, (high - low) / 4 if high - low < math.inf else 0)
        window.append((min(first, max(low, first - room)), max(last, min(high, last + room))))
    return window


def _passings(panel: Axes, run: Run, pair: Pair, window: Window) -> None:
    """Outline the moving items that came nearest, each as it was at that moment."""
    for constraint in run.model.constraints:
        if constraint.group or not (constraint.over and constraint.over.rates):
            continue
        history = run.item_psi[constraint.name]
        function = StateFunction(run.model, [constraint.psi], constraint.over.fields)
        for item in np.argsort(history.min(axis=0))[:_MOST_PASSINGS]:
            row = np.argmin(history[:, item])
            grid = plane(run.x[row], pair, window, _ITEM_GRID)
            fields = run.items[constraint.over.name][row, item]
            psi = drawable(function(run.t[row], grid, [*run.plant_parameters, *fields])[..., 0])
            panel.contour(
                grid[..., pair[0]], grid[..., pair[1]], psi, [0], colors="C1", linewidths=1
            )
            panel.plot(*drawable(run.x[row, pair]), "C1.", label="an item when nearest", zorder=3)


def _sets(panel: Axes, run: Run, pair: Pair, window: Window) -> None:
    grid = plane(run.x[0], pair, window, _ITEM_GRID if run.items else _SET_GRID)
    x, y = grid[..., pair[0]], grid[..., pair[1]]
    psi = least(run, enforced(run), run.t[0], grid)
    shade_unsafe(panel, x, y, psi)
    panel.contour(x, y, psi, [0], colors="k", linestyles="--", linewidths=0.8)
    if run.trial["filtered"]:
        h = least(run, enforced(run), run.t[0], grid, safe_set=True)
        panel.contourf(x, y, h, [0, np.inf], colors=colour(run), alpha=0.13)
        panel.contour(x, y, h, [0], colors=colour(run), linewidths=1.8)
        panel.fill([], [], fc=(colour(run), 0.13), ec=colour(run), label=f"safe set, {run.label}")


def _field(panel: Axes, run: Run, pair: Pair, window: Window) -> None:
    """Arrows of one length, darker where the state is faster; none where the filter fails."""
    model, compiled = run.model, CompiledModel(run.derivation, run.precision)
    names = [parameter.name for parameter in model.parameters]
    told, actual = (
        dict(zip(names, one, strict=True)) for one in (run.parameters, run.plant_parameters)
    )
    t, items = run.t[0], {name: history[0] for name, history in run.items.items()}
    states = plane(run.x[0], pair, window, 2 * _ARROW_GRID + 1)[1::2, 1::2].reshape(
        -1, len(run.x[0])
    )
    nominal = [run.scenario.nominal[one] for one in model.inputs]
    u = StateFunction(model, nominal)(t, states, run.parameters)
    if run.trial["filtered"]:
        filtered = compiled.filter(states, u, t, told, items)
        u = np.where(np.equal(filtered.status, Status.OK)[:, None], filtered.u, np.nan)
    rates = drawable(compiled.rates(states, u, t, actual)[:, pair]) / np.ptp(window, 1)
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
    _passings(panel, runs[0], pair, window)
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
    if runs[0].items:
        sliced = "\nsets and field with the other states and the items as at the start"
    figure.suptitle(f"{runs[0].model.name}{sliced}")
    shared_legend(figure, panels)
    return figure
