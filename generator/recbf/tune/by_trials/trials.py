"""The runs that gains are judged on: the model's scenarios, and seeded disturbances of them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from recbf.graph.floats import Array
from recbf.simulate.loop import Loop, Records
from recbf.simulate.numbers import (
    DEFAULT_PERIOD,
    StateFunction,
    domain_limits,
    initial_state,
    parameter_values,
    sample_domain,
    sampling_box,
    scenario_period,
)
from recbf.tune.by_trials.default_scenarios import moving_inputs, within_reach

_LEAST_SAMPLES = 1000
_DOMAIN_SAMPLES = 4000
# Wild gains can spin a state up without end, and must not hold up the search.
_PATIENCE = 0.02
_START_SPREAD = 0.15  # as a share of each state's range
_MOST_CYCLES = 15  # of a sine within one run


@dataclass(frozen=True)
class Trials:
    """Trial k starts at its record's initial state plus as much of `shifts[k]` as is safe."""

    records: Records
    shifts: Array
    # Per trial and constraint: whether ψ goes below 0 without the filter.
    pressed: np.typing.NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.records)

    def take(self, indices: list[int]) -> Trials:
        return Trials(self.records[indices], self.shifts[indices], self.pressed[indices])

    def __add__(self, other: Trials) -> Trials:
        return Trials(
            np.concatenate([self.records, other.records]),
            np.concatenate([self.shifts, other.shifts]),
            np.concatenate([self.pressed, other.pressed]),
        )


class TrialMaker:
    """Also finds the sizes of ψ and of the inputs, which make gains and costs free of units."""

    def __init__(self, loop: Loop, tuned: list[int], period: float | None) -> None:
        self._loop, self._tuned, self._period = loop, tuned, period
        self._model = model = loop.derivation.model
        self._parameters = parameter_values(model)
        self._psi = StateFunction(model, [constraint.psi for constraint in model.constraints])
        self._states = sample_domain(model, _DOMAIN_SAMPLES, np.random.default_rng(0))[1]
        self.bases = self._scenarios()
        self.psi_sizes, self.psi_depths = self._psi_sizes()
        self.input_sizes = self._input_sizes()

    def _trial(self, number: int, initial: Array, duration: float, period: float | None) -> Records:
        period = self._period or period or min(DEFAULT_PERIOD, duration / _LEAST_SAMPLES)
        trial = self._loop.trial(number, initial, duration, period)
        trial["patience"] = _PATIENCE
        return trial

    def _scenarios(self) -> Records:
        model, trials = self._model, []
        for number, scenario in enumerate(model.scenarios):
            initial = initial_state(model, scenario, self._parameters)
            period = scenario_period(model, scenario, self._parameters)
            trials.append(self._trial(number, initial, scenario.duration, period))
        return np.concatenate(trials)

    def _psi_sizes(self) -> tuple[Array, Array]:
        """How high each ψ usually is, and how low it gets, which is small for a small obstacle."""
        over_domain = self._psi(0, self._states, self._parameters)
        usual = [np.median(psi[psi > 0]) if (psi > 0).any() else 0 for psi in over_domain.T]
        sizes = np.fmax(self.start_psi().max(axis=0), usual)
        sizes = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)
        depths = -np.fmin.reduce(over_domain)
        return sizes, np.where(depths > 0, np.minimum(depths, sizes), sizes)

    def start_psi(self) -> Array:
        return self._psi(self.bases["start"], self.bases["initial"], self._parameters)

    def _input_sizes(self) -> Array:
        """How far the nominal inputs range before the unfiltered scenarios turn unsafe."""
        sizes = np.zeros(len(self._model.inputs))
        for trial in self._unfiltered(self.bases):
            rows = self._loop.trace(self._parameters, np.array([trial]))[1]
            psi = rows["psi"][:, self._tuned]
            end = max(1, int(np.cumprod((psi >= 0).all(axis=1)).sum()))
            nominal = np.nan_to_num(rows["nominal"][:end], posinf=0, neginf=0)
            swing, level = np.ptp(nominal, axis=0), abs(nominal).max(axis=0)
            sizes = np.maximum(sizes, np.where(swing > 0, swing, level))
        fallback = moving_inputs(self._loop.derivation, self._tuned)
        return np.where(sizes > 0, within_reach(self._model, sizes), fallback)

    @staticmethod
    def _unfiltered(records: Records) -> Records:
        records = records.copy()
        records["filtered"] = False
        return records

    def _finished(self, records: Records, shifts: Array) -> Trials:
        floor = np.full(len(self._model.constraints), -np.inf)
        floor[self._tuned] = 0
        outcomes = self._loop.run(self._parameters, self._unfiltered(records), floor)
        return Trials(records, shifts, outcomes["least_psi"] < floor)

    def scenarios(self) -> Trials:
        return self._finished(self.bases, np.zeros_like(self.bases["initial"]))

    def disturbed(self, count: int, random: np.random.Generator) -> Trials:
        """Shifted starts with, in turn, an offset, a sine, a push at a boundary, and all three."""
        turn, kind = np.divmod(np.arange(count), 4)
        records = self.bases[turn % len(self.bases)]
        shape = records["nudge"].shape
        for number, part in enumerate(("offset", "amplitude", "push")):
            signs = 1 if part == "push" else random.choice([-1, 1], shape)
            weights = np.select([kind == number, kind == 3], [1, 0.5])[:, None]
            sizes = random.uniform(0.2, 0.7, shape) * self.input_sizes
            records["nudge"][part] = signs * weights * sizes
        cycles = np.exp(math.log(_MOST_CYCLES) * random.uniform(size=shape))
        records["nudge"]["frequency"] = 2 * np.pi * cycles / records["duration"][:, None]
        records["nudge"]["phase"] = random.uniform(0, 2 * np.pi, shape)
        records["pushed"] = np.where(kind >= 2, random.choice(self._tuned, count), -1)
        starts = records["initial"]
        spread = _START_SPREAD * np.ptp(sampling_box(self._model), axis=0)
        low, high = domain_limits(self._model)
        moved = starts + spread * random.uniform(-1, 1, starts.shape)
        moved = np.clip(moved, np.minimum(low, starts), np.maximum(high, starts))
        return self._finished(records, moved - starts)
