"""Slices of the safe set through one state, with the failing states drawn over them."""

from __future__ import annotations

import math
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from recbf.falsify.engine import Trials
from recbf.falsify.scores import Cause, Scorer
from recbf.falsify.searcher import Picture, SearchFindings
from recbf.graph.floats import Array
from recbf.graph.node import symbols_in
from recbf.simulate.numbers import named_values
from recbf.simulate.plot.style import UNSAFE_GREY

_GRID, _MOST_PANELS, _COLUMNS = 240, 6, 3
_SET_COLOUR, _EDGE_COLOUR = "#C6E0F0", "#0072B2"
_COLOURS = dict(zip(Cause, ("#D55E00", "#8E0152", "#E69F00", "#009E73"), strict=True))
_NAMED_STATES = 4


def _pairs(picture: Picture) -> list[tuple[int, int]]:
    """The planes to draw: first those of states that share a ψ, then those that share an h."""
    layout = picture.engine.layout
    widths = np.ptp(picture.region.states, axis=0)
    places = {state: k for k, state in enumerate(layout.model.states) if widths[k] > 0}
    blamed = picture.found and picture.found.condition
    rows = list(layout.rows)
    if blamed and blamed.cause is not Cause.LEAVES_DOMAIN:
        rows.insert(0, rows[blamed.index])
    groups = [symbols_in([row.psi]) for row in rows]
    groups += [
        [s, *symbols_in([layout.rates[places[s]]])] for g in groups for s in g if s in places
    ]
    groups += [symbols_in(row.safe_set) for row in rows]
    held = (sorted({places[s] for s in group if s in places}) for group in groups)
    pairs = dict.fromkeys(pair for group in held for pair in combinations(group, 2))
    return [*pairs][:_MOST_PANELS] or [*combinations(places.values(), 2)][:1] or [(0, 0)]


def _anchor(picture: Picture) -> Trials:
    """The state that the slices pass through: the counterexample, or one central in the set."""
    if picture.found:
        return np.array([picture.found.trial])
    engine, box = picture.engine, picture.region.states
    trials = picture.region.spread(engine, 1)
    trials["x"] = box.mean(axis=0)
    if (engine.measure(trials)[0] >= 0).all() or not len(picture.inside):
        return trials
    depths = (engine.measure(picture.inside)[0] / engine["margin_size"]).min(axis=1)
    return picture.inside[[depths.argmax()]]


def _least(values: Array) -> Array:
    """Of each row. A counterexample lies on margins that may be 0 all over its slice."""
    failing = ~(values >= 0).all(axis=0)
    return np.asarray(np.nan_to_num(values[:, failing], nan=-1).min(axis=1, initial=1).clip(-1))


def _draw_slice(panel: Axes, picture: Picture, anchor: Trials, pair: tuple[int, int]) -> None:
    engine, (across, up) = picture.engine, pair
    box = np.array(
        [
            np.minimum(picture.region.states[0], anchor["x"][0]),
            np.maximum(picture.region.states[1], anchor["x"][0]),
        ]
    )
    box += np.outer([-0.03, 0.03], np.ptp(box, axis=0))
    grid = np.meshgrid(*(np.linspace(box[0, k], box[1, k], _GRID) for k in pair))
    trials = anchor.repeat(_GRID**2)
    trials["x"][:, up], trials["x"][:, across] = grid[1].ravel(), grid[0].ravel()
    margins, psi = engine.measure(trials)
    inside, safe = (
        _least(values).reshape(_GRID, _GRID) for values in (margins / engine["margin_size"], psi)
    )
    panel.contourf(*grid, safe, [-2, 0], colors=[UNSAFE_GREY])
    if inside.max() > 0:
        panel.contourf(*grid, inside, [0, 2], colors=[_SET_COLOUR])
    if inside.min() < 0 < inside.max():
        panel.contour(*grid, inside, [0], colors=[_EDGE_COLOUR], linewidths=1.2)
    states = engine.layout.model.states
    panel.set(xlabel=states[across].name, xlim=box[:, across], ylim=box[:, up])
    if across == up:
        panel.set_yticks([])
    else:
        panel.set_ylabel(states[up].name)
    others = [k for k in range(len(states)) if k not in pair]
    if 0 < len(others) <= _NAMED_STATES:
        values = named_values([states[k] for k in others], anchor["x"][0, others].round(6), 3)
        panel.set_title(f"at {values}", fontsize=8)


def set_figure(findings: SearchFindings) -> Figure:
    picture = findings.picture
    layout, pairs, anchor = picture.engine.layout, _pairs(picture), _anchor(picture)
    columns = min(len(pairs), _COLUMNS)
    rows = math.ceil(len(pairs) / columns)
    figure = Figure(figsize=(max(6.4, 3.6 * columns), 1.4 + 3.2 * rows))
    conditions = Scorer(layout).conditions
    causes = np.array([conditions[int(aim)].cause.value for aim in picture.aims], str)
    for number, pair in enumerate(pairs, 1):
        panel = figure.add_subplot(rows, columns, number)
        _draw_slice(panel, picture, anchor, pair)
        for cause, colour in _COLOURS.items():
            points = picture.failing["x"][causes == cause.value][:, pair]
            panel.plot(*points.T, ".", color=colour, markersize=2.5, alpha=0.6)
        if picture.found:
            panel.plot(*anchor["x"][0, pair], "k*", markersize=11, markeredgecolor="w")

    seen = ", all projected" if len(layout.model.states) > 2 else ""
    handles = [
        Patch(facecolor=_SET_COLOUR, edgecolor=_EDGE_COLOUR, label="safe set"),
        Patch(facecolor=UNSAFE_GREY, label="ψ < 0"),
        *(
            Line2D([], [], marker="o", linestyle="", color=colour, label=f"{cause}{seen}")
            for cause, colour in _COLOURS.items()
            if cause.value in causes
        ),
        *[Line2D([], [], marker="*", linestyle="", color="k", label="counterexample")]
        * bool(picture.found),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 4))
    share = f"{findings.share:.0%} of the states with ψ ≥ 0"
    figure.suptitle(f"{layout.model.name}: the safe set holds {share}")
    return figure
