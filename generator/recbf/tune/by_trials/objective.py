"""What one set of gains costs: first its failures, then how much it interferes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from recbf.graph.floats import Array
from recbf.simulate.loop import Ending, Loop, Records
from recbf.simulate.numbers import StateFunction, sample_domain
from recbf.tune.by_trials.singular import Points
from recbf.tune.by_trials.soft_objective import SoftObjective
from recbf.tune.by_trials.trials import Trials

_SHIFT_SHARES = np.array([1, 0.6, 0.3, 0.1, 0.03, 0])
_SHARE_SAMPLES = 1000
_ROUNDING = 1e-12
# A filter that stops the system before it has used this share of ψ has frozen it.
_LEAST_REACH = 0.15
# A rectifier's ε can keep this share of ψ in hand, for what the model leaves out.
_CLEARANCE = 0.05

# Weights, beside 1 on the logarithm of the interference.
_ROUGHNESS, _UNUSED_ROOM, _SAFE_SHARE, _GRAZING = 0.15, 1.0, 0.1, 0.2
_DISTURBED_FAILURE, _NOT_RECTIFIED = 1.0, 20.0


class Fault(IntEnum):
    """What rules gains out; the value is the least cost of such gains."""

    NONE = 0
    FROZEN = 1000
    UNSAFE = 2000
    START_OUTSIDE = 3000
    NOT_A_CBF = 4000


@dataclass(frozen=True, order=True)
class Score:
    cost: float
    fault: Fault = Fault.NONE


@dataclass
class TrialRequirements:
    """`required` trials must pass and `wanted` ones should. Counterexamples add to both."""

    tuned: list[int]
    required: Trials
    wanted: Trials
    singular: dict[int, Points]
    psi_sizes: Array
    psi_depths: Array
    input_sizes: Array


def failures(outcomes: Records) -> np.typing.NDArray[np.bool_]:
    return np.asarray(outcomes["ending"] != Ending.FINISHED)


def _shortfall(trials: Trials, outcomes: Records) -> Array:
    """0 for a trial that passed, and from 1 to 2 as it failed earlier."""
    return np.where(failures(outcomes), 2 - outcomes["time"] / trials.records["duration"], 0)


def _squashed(amount: float) -> float:
    """From 0 to 100, in the same order."""
    return 100.0 if math.isnan(amount) else 100 * (1 - 1 / (1 + math.log1p(amount)))


class Objective:
    """Judges one compiled model at any values of its parameters, from any thread."""

    def __init__(self, loop: Loop, demands: TrialRequirements) -> None:
        self.loop, self.demands = loop, demands
        model = loop.derivation.model
        barriers = {index: loop.derivation.barriers[index] for index in demands.tuned}
        margins = [(i, margin) for i, barrier in barriers.items() for margin in barrier.safe_set]
        self._margins = StateFunction(model, [margin for _, margin in margins])
        self._margin_sizes = demands.psi_sizes[[index for index, _ in margins]]
        self._conditions = {
            index: StateFunction(model, [barrier.residual, *barrier.safe_set, *barrier.switches])
            for index, barrier in barriers.items()
        }
        self._rectified = [index for index, barrier in barriers.items() if barrier.switches]
        self._samples = sample_domain(model, _SHARE_SAMPLES, np.random.default_rng(1))
        self._soft_objective = SoftObjective(loop, demands.tuned, demands.required.records)
        self._floor = np.full(len(model.constraints), -np.inf)
        self._floor[demands.tuned] = -_ROUNDING * demands.psi_sizes[demands.tuned]

    def margin(self, parameters: Array, times: Array | float, states: Array) -> Array:
        """How far each state is inside all safe sets, as a share of ψ."""
        margins = self._margins(times, states, parameters) / self._margin_sizes
        return np.asarray(np.nan_to_num(margins, nan=-np.inf).min(axis=-1))

    def safe_share(self, parameters: Array, samples: tuple[Array, Array]) -> float:
        return float(np.mean(self.margin(parameters, *samples) >= 0))

    def singular_gaps(self, parameters: Array, index: int) -> tuple[Array, Array]:
        """At each singular point, how far the CBF inequality and the rectification fail."""
        points = self.demands.singular[index]
        if not len(points):
            return np.zeros(0), np.zeros(0)
        values = [*points.parameters.T, *parameters[points.parameters.shape[1] :]]
        terms = self._conditions[index](points.times, points.states, values)
        count = len(self.loop.derivation.barriers[index].safe_set)
        slack, margins, switches = np.split(
            terms / self.demands.psi_sizes[index], [1, 1 + count], 1
        )
        inside = (margins >= 0).all(axis=1)
        idlest = switches.max(axis=1) if switches.size else 0
        return (
            np.where(inside & ~(slack[:, 0] >= -_ROUNDING), -slack[:, 0], 0),
            np.where(inside & (idlest < -_ROUNDING), -idlest, 0),
        )

    def started(self, parameters: Array, trials: Trials) -> Records:
        """The records, each start shifted as far as leaves it half of its margin."""
        records = trials.records.copy()
        if trials.shifts.any():
            starts = records["initial"][:, None] + _SHIFT_SHARES[:, None] * trials.shifts[:, None]
            margins = self.margin(parameters, records["start"][:, None], starts)
            allowed = margins >= np.maximum(0, margins[:, -1:] / 2)
            allowed[:, -1] = True
            records["initial"] = starts[np.arange(len(starts)), allowed.argmax(axis=1)]
        return records

    def run(self, parameters: Array, trials: Trials | Records) -> Records:
        records = self.started(parameters, trials) if isinstance(trials, Trials) else trials
        return self.loop.run(parameters, records, self._floor)

    def _root_mean_square(self, outcomes: Records, integral: str) -> float:
        squares = (outcomes[integral] / self.demands.input_sizes**2).sum(axis=1)
        return float(np.mean(np.sqrt(squares / outcomes["time"])))

    def _performance(self, parameters: Array, trials: Trials, outcomes: Records) -> Score:
        passed = ~failures(outcomes)
        outcomes, pressed = outcomes[passed], trials.pressed[passed]
        room = np.clip(outcomes["least_psi"] / self.demands.psi_sizes, 0, 1)[pressed]
        unused = float(room.mean()) if room.size else 0.0
        if unused > 1 - _LEAST_REACH:
            return Score(Fault.FROZEN + unused, Fault.FROZEN)
        clearances = (outcomes["least_psi"] / self.demands.psi_depths)[:, self._rectified]
        clearance = max(clearances.min(initial=_CLEARANCE), 1e-6)
        slowest = 1 / float(trials.records["duration"].mean())
        return Score(
            math.log(self._root_mean_square(outcomes, "interference") + 0.01)
            + _ROUGHNESS * math.log(self._root_mean_square(outcomes, "roughness") / slowest + 1)
            + _UNUSED_ROOM * unused
            + _GRAZING * math.log(_CLEARANCE / clearance)
            - _SAFE_SHARE * math.log(self.safe_share(parameters, self._samples) + 0.002)
        )

    def score(self, parameters: Array) -> Score:
        with np.errstate(all="ignore"):
            score = self._score(parameters)
        return score if math.isfinite(score.cost) else Score(Fault.UNSAFE + 100, Fault.UNSAFE)

    def _score(self, parameters: Array) -> Score:
        demands = self.demands
        gaps = [self.singular_gaps(parameters, index) for index in demands.tuned]
        invalid, unrectified = (
            float(np.concatenate(kind).sum()) for kind in zip(*gaps, strict=True)
        )
        if invalid:
            return Score(Fault.NOT_A_CBF + _squashed(invalid), Fault.NOT_A_CBF)
        scenarios = demands.required.records
        outside = -float(self.margin(parameters, scenarios["start"], scenarios["initial"]).min())
        if outside > 0:
            return Score(Fault.START_OUTSIDE + _squashed(outside), Fault.START_OUTSIDE)
        required = self.run(parameters, demands.required)
        if shortfall := float(_shortfall(demands.required, required).mean()):
            return Score(Fault.UNSAFE + shortfall, Fault.UNSAFE)
        wanted = self.run(parameters, demands.wanted)
        outcomes = np.concatenate([required, wanted])
        score = self._performance(parameters, demands.required + demands.wanted, outcomes)
        penalty = _DISTURBED_FAILURE * float(_shortfall(demands.wanted, wanted).sum())
        # The condition is only sufficient, so gains may break it if no others work.
        penalty += _NOT_RECTIFIED + _squashed(unrectified) if unrectified else 0
        return Score(score.cost + penalty + self._soft_objective.cost(parameters), score.fault)
