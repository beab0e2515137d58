"""CMA-ES over the gains, against an adversary that follows it with the worst trials it can find."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from cmaes import CMA

from recbf.falsify.engine import Trials
from recbf.falsify.extent import box_volume, hull
from recbf.falsify.falsifier import Falsifier
from recbf.falsify.sampler import Sampler
from recbf.graph.floats import Array
from recbf.tune.by_certificate.parametric_filter import Candidate, ParametricFilter
from recbf.tune.by_certificate.reserve import Reserve
from recbf.tune.by_certificate.search_variables import LIMIT

# Boundary states in each generation, the adversary's trials, and the trials that broke gains.
_FRESH, _WORST_KEPT, _REMEMBERED = 96, 96, 192
_VOLUME_POINTS, _EXACT_VOLUME_POINTS = 2**12, 2**16
_HULL_PADDING = 0.15
# Every so many generations the best gains face a thorough search, with this share of the reserve.
_EXAMINE_EVERY, _EXAMINED_STATES, _EXAMINED_ROUNDS, _EXAMINED_RESERVE = 8, 3000, 12, 0.6
_ROUNDING = 1e-5
_START_DEPTH = 1e-3
# A set that ends further short of a limit, as a share of ψ, counts as broken, lest it vanish.
_MOST_STANDOFF = 0.45
# The penalty's weight rises while the best gains break, and falls while they do not.
_FIRST_WEIGHT, _WEIGHTS, _HEAVIER = 3.0, (0.5, 50.0), 1.1
_SETTLED = 5e-4  # the spread of a generation's costs


@dataclass(frozen=True)
class Rating:
    """`loss` is minus the logarithm of the volume, plus sluggishness."""

    candidate: Candidate
    loss: float
    penalty: float  # 0 if nothing broke
    culprits: Trials

    def cost(self, weight: float) -> float:
        return self.loss + weight * self.penalty


@dataclass(frozen=True)
class GainRequirements:
    reserve: Reserve
    starts: bool = True  # must be inside the safe set
    breaks: Trials | None = None  # that a long search found, which are never forgotten


def _penalty(shortfalls: Array) -> float:
    """Steep at first, so that volume does not pay for a break."""
    return float(np.log1p(100 * shortfalls).sum())


class EvolutionStrategy:
    """Whole generations are rated on the same trials, so no result depends on timing."""

    def __init__(
        self,
        parametric: ParametricFilter,
        demands: GainRequirements,
        start: Array,
        step: float,
        random: np.random.Generator,
    ) -> None:
        self._parametric, self._demands = parametric, demands
        count = parametric.variables.count
        self._strategy = CMA(
            start, step, seed=int(random.integers(2**31)), population_size=8 + count // 2
        )
        far = [False, True][: 1 + parametric.region.has_far_side]
        self._samplers = [Sampler(parametric.engine, parametric.region, random, one) for one in far]
        self._worst = self._remembered = parametric.engine.blank(0)
        self._remember(self._worst)
        self._seen = np.empty((0, len(parametric.engine.layout.states)))
        self._weight = _FIRST_WEIGHT
        self._hopeful: Rating | None = None
        # The best gains that a thorough search did not break.
        self.best: Rating | None = None
        # The last generation's best, and its cost for comparing climbs.
        self.latest, self.cost = self._candidate(start), math.inf
        self.is_settled = False

    def _remember(self, trials: Trials) -> None:
        """Tries all later gains on these trials too, until newer ones push them out."""
        known = trials[:0] if self._demands.breaks is None else self._demands.breaks
        both = np.concatenate([known, trials, self._remembered])
        first = np.unique(both["x"].sum(axis=1), return_index=True)[1]
        self._remembered = both[np.sort(first)[:_REMEMBERED]]

    def _candidate(self, point: Array, share: float = 1.0) -> Candidate:
        return self._parametric.candidate(
            np.clip(point, -LIMIT, LIMIT), self._demands.reserve.scaled(share)
        )

    def _falsifier(self, candidate: Candidate, sampler: int = -1) -> Falsifier:
        return Falsifier(candidate.engine, self._samplers[sampler], candidate.scorer, _WORST_KEPT)

    def _attack(self, candidate: Candidate, count: int, rounds: int) -> tuple[Falsifier, Trials]:
        """The worst trials for these gains, and the fresh ones that were drawn to find them."""
        falsifier, parts = self._falsifier(candidate), range(len(self._samplers))
        drawn = [self._falsifier(candidate, k).sample(count // len(parts)) for k in parts]
        known = falsifier.judge(np.concatenate([self._worst, self._remembered]))
        falsifier.offer(*map(np.concatenate, zip(*drawn, known, strict=True)))
        falsifier.refine(rounds)
        self._seen = np.concatenate([drawn[0][0]["x"], self._seen])[: 16 * _FRESH]
        return falsifier, np.concatenate([trials for trials, _ in drawn])

    def _loss(self, candidate: Candidate, box: Array, points: Trials) -> float:
        engine = candidate.engine
        inside = engine.measure(points)[0] >= 0
        # Where no point is inside, each margin's own share still shows the way.
        share = inside.all(axis=1).mean() or 1e-6 * (inside.mean(axis=0) + 1e-3).prod() + 1e-300
        volume = math.log(share) + math.log(box_volume(engine, box) + 1e-300)
        return self._parametric.variables.sluggishness(candidate.gains) - volume

    def _rate(self, trials: Trials, box: Array, points: Trials, point: Array) -> Rating:
        candidate = self._candidate(point)
        settled, scores = self._falsifier(candidate).judge(trials)
        shortfalls = np.maximum(0, -_ROUNDING - scores.min(axis=0, initial=0))
        broken = np.flatnonzero(shortfalls)
        # The share of broken trials shows the way where the depth of a break does not change.
        penalty = 2 * float((scores < -_ROUNDING).any(axis=1).sum()) / max(1, len(scores))
        penalty += _penalty(shortfalls) / max(1, len(candidate.gains) / 2)
        penalty += _penalty(
            np.maximum(0, self._parametric.variables.standoffs(candidate.gains) - _MOST_STANDOFF)
        )
        if self._demands.starts and self._parametric.starts.scenarios:
            depths = self._parametric.starts.depths(candidate.engine).min(axis=0)
            penalty += _penalty(np.maximum(0, _START_DEPTH - depths))
        beyond = float(np.square(point - candidate.point).sum())
        culprits = settled[scores[:, broken].argmin(axis=0)] if broken.size else settled[:0]
        return Rating(candidate, self._loss(candidate, box, points) + beyond, penalty, culprits)

    def _examine(self, hopeful: Rating) -> None:
        candidate = self._candidate(hopeful.candidate.point, _EXAMINED_RESERVE)
        falsifier, fresh = self._attack(candidate, _EXAMINED_STATES, _EXAMINED_ROUNDS)
        if (broken := falsifier.scores < -_ROUNDING).any() or not len(fresh):
            self._remember(falsifier.trials[broken][: _REMEMBERED // 4])
            return
        region = self._parametric.region
        box = hull(region, fresh["x"])
        loss = self._loss(
            candidate, box, region.spread(candidate.engine, _EXACT_VOLUME_POINTS, box)
        )
        if not self.best or loss < self.best.loss:
            self.best = Rating(candidate, loss, 0, fresh[:0])

    def _generation(self, pool: Executor) -> None:
        strategy, region = self._strategy, self._parametric.region
        falsifier, fresh = self._attack(self._candidate(strategy.mean), _FRESH, 2)
        self._worst = falsifier.trials
        box = hull(region, self._seen, _HULL_PADDING)
        points = region.spread(falsifier.engine, _VOLUME_POINTS, box)
        rate = partial(
            self._rate, np.concatenate([fresh, falsifier.trials, self._remembered]), box, points
        )
        asked = [strategy.ask() for _ in range(strategy.population_size)]
        ratings = list(pool.map(rate, asked))
        strategy.tell(
            [(point, one.cost(self._weight)) for point, one in zip(asked, ratings, strict=True)]
        )

        ratings.sort(key=lambda one: one.cost(self._weight))
        better = ratings[: len(ratings) // 2]
        spread = better[-1].cost(self._weight) - better[0].cost(self._weight)
        self.latest, self.cost = better[0].candidate, better[0].cost(_FIRST_WEIGHT)
        self.is_settled = spread < _SETTLED
        factor = _HEAVIER if better[0].penalty else _HEAVIER**-2
        self._weight = float(np.clip(factor * self._weight, *_WEIGHTS))
        self._remember(np.concatenate([one.culprits for one in better])[: _REMEMBERED // 8])
        self._hopeful = next((one for one in ratings if not one.penalty), self._hopeful)

    def advance(self, generations: int, pool: Executor, may_go_on: Callable[[], bool]) -> None:
        """Runs until the count is reached, the gains have settled, or `may_go_on` says no."""
        calm = 0
        for number in range(1, generations + 1):
            self._generation(pool)
            calm = calm + 1 if self.is_settled else 0
            last = not may_go_on() or number == generations or calm >= _EXAMINE_EVERY
            if self._hopeful and (last or number % _EXAMINE_EVERY == 0):
                self._examine(self._hopeful)
                self._hopeful = None
            if last:
                return
