"""Estimates of whether a valid filter is usable: how large and how steep its input gets.

Each constraint is taken alone, with a nominal input of 0, at seeded samples of its safe set. A
sampled search can miss the worst state, so these numbers prove nothing. They are those of the
paper's row: a held row asks for other inputs, and the search of the sampled loop speaks for it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from recbf.check.report import Report
from recbf.check.reporting.name_lists import name_list
from recbf.check.results import Verdict
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.errors import Problem
from recbf.graph.balls import constant_value
from recbf.graph.build import ZERO
from recbf.graph.floats import Array
from recbf.graph.node import symbols_in, walk
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Model
from recbf.simulate.numbers import (
    DEFAULT_PERIOD,
    StateFunction,
    input_limits,
    named_values,
    parameter_values,
    sample_domain,
    sampling_box,
)

_SAMPLES, _LEADERS, _NEIGHBOURS = 2000, 8, 32
_RADII = (0.1, 0.1, 0.03, 0.03, 0.01, 0.003)
_NUDGE = 1e-7
_ADVICE = "`recbf tune` searches for gentler gains"
_SECONDS, _MOST_NODES = 3.0, 5000  # the time for all estimates, and the size of one
_IMPULSIVE = 1000  # times the usual input
_STEEP = 0.5  # slope times period; a held input overshoots from 1 and diverges from 2

# Takes times and states, and gives a number for each.
Measure = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Extreme:
    value: float
    usual: float  # the median where the filter acts
    time: float
    state: Array


class _LeastInput:
    """The least input that one constraint's inequality allows."""

    def __init__(self, model: Model, barrier: Barrier, rates: StateFunction) -> None:
        terms = [barrier.residual, *barrier.lgh, *barrier.safe_set]
        items = barrier.constraint.over
        self._terms = StateFunction(model, substitute(terms, items.items[0]) if items else terms)
        self._rates = rates
        self._parameters = parameter_values(model)
        self._inputs = len(model.inputs)
        self._widths = np.maximum(np.ptp(sampling_box(model), axis=0), 1e-12)

    def input(self, times: Array, states: Array) -> Array:
        """0 outside the safe set."""
        terms = self._terms(times, states, self._parameters)
        offset, row, margins = np.split(terms, [1, 1 + self._inputs], axis=-1)
        u = np.maximum(0, -offset) * row / (row**2).sum(axis=-1, keepdims=True)
        return np.where((margins >= 0).all(axis=-1, keepdims=True) & np.isfinite(u), u, 0)

    def size(self, times: Array, states: Array) -> Array:
        return np.asarray(abs(self.input(times, states)).max(axis=-1))

    def slope(self, times: Array, states: Array) -> Array:
        """How fast the input changes through its own effect on the state, per second."""
        u = self.input(times, states)
        direction = u / np.linalg.norm(u, axis=-1, keepdims=True)
        pushed, idle = (
            self._rates(times, states, [*self._parameters, *(share * direction).T])
            for share in (1, 0)
        )
        step = _NUDGE / abs((pushed - idle) / self._widths).max(axis=-1, keepdims=True)
        changes = [
            abs(
                ((self.input(times, states + side * step * (pushed - idle)) - u) * direction).sum(1)
            )
            for side in (1, -1)
        ]
        # The smaller side ignores a jump, and the edge of the safe set.
        return np.asarray(np.nan_to_num(np.minimum(*changes) / step[:, 0], posinf=0))


def _largest(model: Model, measure: Measure) -> Extreme:
    random = np.random.default_rng(0)
    low, high = sampling_box(model)
    times, states = sample_domain(model, _SAMPLES, random)
    values = measure(times, states)
    usual = float(np.median(values[values > 0])) if values.any() else 0.0
    for radius in _RADII:
        leaders = np.repeat(np.argsort(-values, kind="stable")[:_LEADERS], _NEIGHBOURS)
        moves = radius * (high - low) * random.standard_normal((len(leaders), len(low)))
        moves[::_NEIGHBOURS] = 0
        times, states = times[leaders], np.clip(states[leaders] + moves, low, high)
        values = measure(times, states)
    best = int(np.argmax(values))
    return Extreme(float(values[best]), usual, float(times[best]), states[best])


def _concerns(model: Model, size: Extreme, slope: Extreme) -> Iterator[str]:
    """Corners of a domain are extreme in most models, so the usual values decide."""
    bound = float(abs(input_limits(model, parameter_values(model))).max())
    periods = [scenario.period for scenario in model.scenarios if scenario.period]
    if model.controller:
        periods.append(constant_value(*substitute([model.controller.period], model.parameters)))
    period = max(periods, default=DEFAULT_PERIOD)
    if size.usual > bound:
        yield "where it acts, it mostly asks for more than [input_bounds] allows"
    if bound == math.inf and size.value > _IMPULSIVE * size.usual:
        yield "its input is nearly an impulse at some states"
    if slope.usual * period > _STEEP:
        yield f"where it acts, it is mostly too steep for a period of {period:g} s"


def _where(model: Model, barrier: Barrier, extreme: Extreme) -> str:
    timed = TIME in symbols_in([barrier.h, barrier.lfh, *barrier.lgh])
    return named_values(
        [*model.states, *[TIME] * timed], [*extreme.state, *[extreme.time] * timed], 4
    )


def _is_estimated(barrier: Barrier) -> bool:
    """A constraint over a list is tried on the first of its default items."""
    constraint = barrier.constraint
    if barrier.held or constraint.penalty or (constraint.over and not constraint.over.items):
        return False
    return len(walk([barrier.lfh, *barrier.lgh])) <= _MOST_NODES


def _estimates(model: Model, barrier: Barrier, size: Extreme, slope: Extreme) -> Iterator[str]:
    yield f"largest input in the safe set: {size.value:.2g}, at {_where(model, barrier, size)}"
    if slope.value:
        where = _where(model, barrier, slope)
        yield f"sample period for its steepest slope: {1 / slope.value:.2g} s, at {where}"


def usability_warnings(derivation: Derivation, report: Report) -> Iterator[Problem]:
    """A warning for each way in which hard constraints, not refuted, are likely to be unusable."""
    model, deadline = derivation.model, time.process_time() + _SECONDS
    pairs = zip(derivation.barriers, report.constraints, strict=True)
    barriers = [
        b for b, result in pairs if result.verdict is not Verdict.REFUTED and _is_estimated(b)
    ]
    if report.timed_out or not barriers:  # the user's time limit is spent
        return
    # Only the input's effect on the rates is used, which no disturbance changes.
    calm = substitute(derivation.system.state_rates, dict.fromkeys(model.disturbances, ZERO))
    rates = StateFunction(model, calm, model.inputs)
    groups: dict[str, list[tuple[Barrier, Extreme, Extreme]]] = {}
    for barrier in barriers:
        demand = _LeastInput(model, barrier, rates)
        with np.errstate(all="ignore"):
            size, slope = _largest(model, demand.size), _largest(model, demand.slope)
        if concerns := "; ".join(_concerns(model, size, slope)):
            groups.setdefault(concerns, []).append((barrier, size, slope))
        if time.process_time() > deadline:
            break
    for concerns, (first, *others) in groups.items():
        lines = [f"estimated {line}" for line in _estimates(model, *first)]
        if others:
            lines.append(f"so too for {name_list([one.constraint.name for one, _, _ in others])}")
        yield Problem(
            model.source.place("constraints", first[0].constraint.name),
            f"the filter may be unusable: {concerns}",
            "\n".join(f"  {line}" for line in (*lines, _ADVICE)),
        )
