"""What happened in a run: constraints that failed, sets that it left, and stalls."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from recbf.graph.derivative import differentiate
from recbf.graph.floats import Array
from recbf.graph.node import Node
from recbf.model.types import TIME
from recbf.simulate.ending import Ending
from recbf.simulate.numbers import disturbance_limits, domain_limits, interval_ends, values_at
from recbf.simulate.trace import Trace

# The errors of many steps add up to a few times the tolerance of one.
_ACCUMULATION = 10
_ROUNDING = 1e-9
# A stall is judged on this many equal parts of the run, and lasts at least `_STALL_PARTS` of them.
_PARTS, _STALL_PARTS = 20, 2
# As shares of a state's range over the run: the drift of its mean from part to part, and its
# jitter within one.
_STALL_DRIFT, _STALL_JITTER = 0.005, 0.2
_RESTRAINED_SHARE = 0.5


class RangeExit(NamedTuple):
    """When something first went beyond an end of its range."""

    time: float
    name: str
    end: float


class Stall(NamedTuple):
    first_row: int
    last_row: int


def _first_exit(
    name: str, times: Array, values: Array, low: float, high: float
) -> Iterator[RangeExit]:
    """`values` has a row for each time."""
    slack = _ROUNDING * abs(values)
    below, above = (
        np.asarray(beyond.reshape(len(times), -1).any(axis=1))
        for beyond in (values < low - slack, values > high + slack)
    )
    for row in np.flatnonzero(below | above)[:1]:
        yield RangeExit(float(times[row]), name, float(low if below[row] else high))


class Findings(Trace):
    """Constraints are given by their positions in the model."""

    @property
    def hard(self) -> list[int]:
        return [i for i, one in enumerate(self.model.constraints) if one.penalty is None]

    def _allowance(self, index: int, kind: str) -> float:
        """How far the integrator's error can have lowered the least ψ or h."""
        row = int(self.row_at(self.outcome[f"least_{kind}_time"][index]))
        constraint, states = self.model.constraints[index], self.model.states
        if constraint.group:  # its slopes are near 1, and hundreds would take long to derive
            sizes = abs(self.x[: row + 1]).max(axis=0)
            return float(
                np.nan_to_num(_ACCUMULATION * self.outcome["tolerance"] * sizes.sum(), posinf=0)
            )
        levels = self.derivation.barriers[index].safe_set if kind == "h" else [constraint.psi]
        slopes = [differentiate(level, state) for level in levels for state in states]
        gradients = self.each_item(constraint, slopes, self.t[row], self.x[row])
        gradient = next(islice(gradients, self.outcome[f"least_{kind}_item"][index], None))
        # Only the sizes up to then: a later divergence excuses nothing.
        with np.errstate(all="ignore"):
            effects = abs(gradient).reshape(len(levels), -1) @ abs(self.x[: row + 1]).max(axis=0)
            allowance = float(_ACCUMULATION * self.outcome["tolerance"] * effects.max())
        return allowance if allowance < math.inf else 0

    @cached_property
    def _negative(self) -> list[int]:
        return [
            index
            for index in np.flatnonzero(~(self.least_psi >= 0)).tolist()
            if not -self.least_psi[index] <= self._allowance(index, "psi")
        ]

    @property
    def violated(self) -> list[int]:
        """The hard constraints whose ψ was NaN, or below 0 by more than the integrator's error."""
        return [index for index in self._negative if index in self.hard]

    @property
    def gave_way(self) -> list[int]:
        """The same for the soft constraints, which are no part of `safe`."""
        return [index for index in self._negative if index not in self.hard]

    @property
    def safe(self) -> bool:
        """Whether the run reached its end with ψ ≥ 0 throughout, for every hard constraint."""
        return self.ending is Ending.FINISHED and not self.violated

    @cached_property
    def started_outside(self) -> list[int]:
        """The hard constraints whose safe set does not hold the start."""

        def is_outside(index: int) -> bool:
            if self.model.constraints[index].group:
                return bool(self.h[0, index] < 0)
            barrier = self.derivation.barriers[index]
            levels = self.each_item(barrier.constraint, barrier.safe_set, self.t[0], self.x[0])
            return any((level < 0).any() for level in levels)

        return [i for i in self.hard if not self.least_h[i] >= 0 and is_outside(i)]

    @cached_property
    def left_safe_set(self) -> dict[int, float]:
        """For each hard constraint whose safe set the run began in and left, a time outside it."""
        times = {}
        for index in self.hard:
            if not self.least_h[index] < 0 or index in self.started_outside:
                continue
            allowance = self._allowance(index, "h")
            if -self.least_h[index] > allowance or index in self.violated:
                outside = np.minimum(self.h[:, index], self.psi[:, index]) < -allowance
                times[index] = float(
                    self.t[outside].min(initial=self.outcome["least_h_time"][index])
                )
        return times

    def _state_exits(self) -> Iterator[RangeExit]:
        low, high = domain_limits(self.model)
        for i, state in enumerate(self.model.states):
            time = float(self.outcome["left_domain_time"][i])
            if not low[i] <= self.x[0, i] <= high[i]:
                time = float(self.t[0])
            if not math.isnan(time):
                # It may be back inside by the next row, but not yet nearer to the other end.
                value = self.x[self.row_at(time), i]
                end = low[i] if value - low[i] < high[i] - value else high[i]
                yield RangeExit(time, state.name, float(end))

    @cached_property
    def left_domain(self) -> list[RangeExit]:
        """Each state, field, parameter or time that was outside `[domain]`, earliest first."""
        model, exits = self.model, list(self._state_exits())
        others: dict[Node, Array] = {TIME: self.t}
        for parameter, value in zip(model.parameters, self.parameters, strict=True):
            others[parameter] = np.full(len(self.t), value)
        for items in model.lists:
            others.update(
                zip(items.fields, np.moveaxis(self.items[items.name], -1, 0), strict=True)
            )
        for symbol, values in others.items():
            if symbol in model.domain and values.size:
                ends = interval_ends(model, [model.domain[symbol]], self.parameters)[:, 0]
                exits += _first_exit(symbol.name, self.t, values, *ends)
        return sorted(exits)

    @cached_property
    def beyond_model(self) -> list[RangeExit]:
        """Each disturbance and sensor error that was larger than the filter allows for."""
        model, exits = self.model, list[RangeExit]()
        ranges = disturbance_limits(model, self.parameters).T
        for d, values, ends in zip(model.disturbances, self.disturbances.T, ranges, strict=True):
            exits += _first_exit(d.name, self.t, values, *ends)
        sizes = values_at(model, model.measurement_errors.values(), self.parameters)
        for state, size in zip(model.measurement_errors, sizes, strict=True):
            errors = self.records["error"][:, model.states.index(state)]
            exits += _first_exit(f"the error of {state.name}", self.t, errors, -size, size)
        return sorted(exits)

    @cached_property
    def stall(self) -> Stall | None:
        """The longest time for which every state stood still while a hard row held the input."""
        if self.ending is not Ending.FINISHED or len(self.t) < 2 * _PARTS:
            return None
        parts = np.array_split(np.arange(len(self.t)), _PARTS)
        scale = np.ptp(self.x, axis=0) + _ROUNDING / _STALL_DRIFT * self.outcome["size"]
        drifts = abs(np.diff([self.x[rows].mean(axis=0) for rows in parts], axis=0))
        still = [
            self.records["restrained"][rows].mean() >= _RESTRAINED_SHARE
            and (np.ptp(self.x[rows], axis=0) <= _STALL_JITTER * scale).all()
            and (drift <= _STALL_DRIFT * scale).all()
            for rows, drift in zip(parts, [drifts[0], *drifts], strict=True)
        ]
        spells = [
            list(run) for is_still, run in groupby(range(_PARTS), still.__getitem__) if is_still
        ]
        longest = max(reversed(spells), key=len, default=[])
        if len(longest) < _STALL_PARTS:
            return None
        return Stall(int(parts[longest[0]][0]), int(parts[longest[-1]][-1]))
