"""The box that states are drawn from, and the sizes that free the search of a model's units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from recbf.falsify.engine import Engine, Trials
from recbf.falsify.state_layout import StateLayout
from recbf.graph.balls import constant_value
from recbf.graph.floats import Array, Mask
from recbf.model.types import TIME
from recbf.simulate.numbers import (
    initial_state,
    input_limits,
    interval_ends,
    parameter_values,
    sampling_box,
)

_SAMPLES = 2048
_UNBOUNDED_TIME = 10.0
_PROBES = 2.0 ** np.arange(-12, 24, 0.5)
_DOUBLINGS = 3
_RIM = 0.05  # of the box's width
_MOST_STEPS, _STEP_ERROR = 256, 1e-5


def even_points(count: int, dimension: int) -> Array:
    """Points of the unit cube, spread more evenly than random ones (a Kronecker lattice)."""
    root = 2.0
    for _ in range(40):
        root = (1 + root) ** (1 / (dimension + 1))
    strides = root ** -np.arange(1.0, dimension + 1)
    return np.asarray((0.5 + np.arange(count)[:, None] * strides) % 1)


@dataclass(frozen=True)
class Region:
    """Each range is a row of low ends and a row of high ends."""

    states: Array
    unlimited: Mask  # the ends of `states` that the model does not give
    times: Array
    parameters: Array  # of those that have a range
    inputs: Array  # infinite where there is no bound
    holds_set: bool = True  # the safe set ends before each unlimited end

    @property
    def has_far_side(self) -> bool:
        """Whether some state or input can be as large as it likes."""
        return bool(self.unlimited.any() or np.isinf(self.inputs).any())

    def spread(self, engine: Engine, count: int, box: Array | None = None) -> Trials:
        """Trials without inputs, evenly over the box, the times and the parameters' ranges."""
        states = self.states if box is None else box
        low, high = np.column_stack([states, self.parameters, self.times])
        varied = np.flatnonzero(high > low)
        points = np.tile(low, (count, 1))
        points[:, varied] += (high - low)[varied] * even_points(count, len(varied))
        trials = engine.blank(count)
        trials["x"], trials["ranged"] = np.split(points[:, :-1], [states.shape[1]], axis=1)
        trials["t"] = points[:, -1]
        return trials


def usual_sizes(values: Array) -> Array:
    """For each column, the median of its positive values, or else of their sizes, or else 1."""
    sizes = []
    for column in values.T:
        finite = column[np.isfinite(column) & (column != 0)]
        chosen = finite[finite > 0] if (finite > 0).any() else -finite
        sizes.append(np.median(chosen) if chosen.size else 1.0)
    return np.array(sizes)


def _field_box(layout: StateLayout) -> Array:
    """A field without a range spans the values of the default items."""
    spans = []
    for slot in layout.slots:
        items = slot.items.items[slot.index : slot.index + 1] if slot.fixed else slot.items.items
        for field in slot.symbols:
            values = [constant_value(item[field]) for item in items] or [0.0]
            spans.append((min(values), max(values)))
    return np.reshape(spans, (-1, 2)).T


def _closed(ends: Array, guess: Array) -> Array:
    """The ends, with each infinite one replaced by the guess."""
    box = np.where(np.isfinite(ends), ends, np.clip(guess, *ends))
    return np.asarray(box)


def _first_region(layout: StateLayout) -> Region:
    model, defaults = layout.model, parameter_values(layout.model)
    ends = interval_ends(model, layout.ranges, defaults)
    states = _closed(ends, np.column_stack([sampling_box(model), _field_box(layout)]))
    unlimited = np.isinf(ends) & (np.arange(len(layout.states)) < len(model.states))
    first, last = interval_ends(model, [model.domain.get(TIME)], defaults)[:, 0]
    first = first if math.isfinite(first) else min(0, last)
    last = last if math.isfinite(last) else first + _UNBOUNDED_TIME
    # The period that follows the delay must end within the range too.
    delay, period = float(layout.controller.delay), layout.usual_period
    times = np.array([first, max(first, last - delay - period)]) * layout.holds_time
    values = np.array([constant_value(model.parameters[p]) for p in layout.ranged])
    ranges = interval_ends(model, map(model.domain.get, layout.ranged), defaults).reshape(2, -1)
    parameters = _closed(ranges, values + np.outer([-0.5, 1], np.where(values, abs(values), 1)))
    return Region(states, unlimited, times + delay, parameters, input_limits(model, defaults))


def _first_feature(margins: Array) -> float:
    """How far along a ray every margin has shown its first zero or, lacking one, its first dip."""
    flips = (margins[1:] >= 0) != (margins[0] >= 0)
    slopes = np.diff(margins, axis=0, append=margins[-1:])
    dips = (slopes[:-1] < 0) & (slopes[1:] > 0)
    features = np.where(flips.any(axis=0), flips, dips) & np.isfinite(margins[1:])
    found = features.argmax(axis=0)[features.any(axis=0)]
    return float(_PROBES[found.max()]) if found.size else 0.0


def _reaching_the_boundary(engine: Engine, region: Region) -> Region:
    """Moves each unlimited end to a little beyond the boundary, wherever that lies."""
    layout, box = engine.layout, region.states.copy()
    model, nx = layout.model, len(layout.model.states)
    starts = [initial_state(model, one, parameter_values(model)) for one in model.scenarios]
    rays = region.spread(engine, 1).repeat(len(_PROBES) + 1)
    rays["x"][:, :nx] = np.clip(starts[0] if starts else 0, *box[:, :nx])
    centre = rays["x"][0].copy()
    for state in np.flatnonzero(region.unlimited.any(axis=0)):
        reach = 0.0
        for sign in (-1, 1):
            rays["x"] = centre
            rays["x"][1:, state] += sign * _PROBES
            with np.errstate(invalid="ignore"):
                reach = max(reach, _first_feature(engine.measure(rays)[0][:, : len(layout.owners)]))
        if reach:
            known = [centre[state], *(start[state] for start in starts)]
            wanted = min(known) - 1.5 * reach, max(known) + 1.5 * reach
            box[:, state] = np.where(region.unlimited[:, state], wanted, box[:, state])
    return replace(region, states=box)


def _holding_the_set(engine: Engine, region: Region) -> Region:
    """Widens the box while the safe set goes on beyond it, unless that has no end."""
    box = region.states
    for _ in range(_DOUBLINGS + 1):
        trials = region.spread(engine, 4 * _SAMPLES, box)
        inside = trials["x"][(engine.measure(trials)[0] >= 0).all(axis=1)]
        width = np.ptp(box, axis=0)
        touched = region.unlimited & (abs(inside[:, None] - box) < _RIM * width).any(axis=0)
        if not touched.any():
            return replace(region, states=box)
        box = box + touched * np.outer([-0.5, 0.5], width)
    return replace(region, holds_set=False)


def _input_sizes(engine: Engine, region: Region, boundary: Trials) -> Array:
    """Half of each input's range, or what the filter usually asks of it on the boundary."""
    halves = np.ptp(region.inputs, axis=0) / 2
    asked = usual_sizes(abs(engine.step(boundary)["u"]))
    return np.where(np.isfinite(halves) & (halves > 0), halves, asked)


def _steps(engine: Engine, trials: Trials) -> int:
    """The fewest steps in a period whose error is small beside the motion."""
    steps, coarse = 1, engine.changed(steps=1).step(trials)["end"]
    while steps < _MOST_STEPS:
        fine = engine.changed(steps=2 * steps).step(trials)["end"]
        motion = usual_sizes(abs(fine - trials["x"]))
        if np.mean((abs(coarse - fine) > _STEP_ERROR * motion).any(axis=1)) < 0.2:
            break
        steps, coarse = 2 * steps, fine
    return steps


def survey(engine: Engine) -> tuple[Engine, Region]:
    """The region of a model, and the engine with the sizes that suit it."""
    layout = engine.layout
    region = _first_region(layout)
    if region.unlimited.any():
        region = _holding_the_set(engine, _reaching_the_boundary(engine, region))
    trials = region.spread(engine, _SAMPLES)
    movable = [any((ends.low, ends.high)) for ends in layout.ranges] | region.unlimited[0]
    engine = engine.changed(
        state_size=np.ptp(region.states, axis=0) * movable,
        margin_size=usual_sizes(engine.measure(trials)[0]),
    )
    trials = trials[: _SAMPLES // 8]
    trials["pins"][:, 0] = np.arange(len(trials)) % len(layout.owners)
    boundary = engine.settled(trials)
    with np.errstate(invalid="ignore"):
        engine = engine.changed(input_size=_input_sizes(engine, region, boundary))
        return engine.changed(steps=_steps(engine, boundary)), region
