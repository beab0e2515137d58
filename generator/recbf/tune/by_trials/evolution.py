"""Differential evolution over the space of gains, on every core."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import wait

import numpy as np
from scipy.optimize import Bounds, differential_evolution

from recbf.graph.floats import Array
from recbf.platforms import processor_count
from recbf.tune.by_trials.objective import Fault, Objective, Score
from recbf.tune.by_trials.space import Candidate, Space

FIRST_POINTS = 512
# Equal α's keep the guarantee outside the safe set too, so a rise must earn this much.
_RISE = 0.05
# The population has converged when its costs are this close.
_SETTLED = 0.004


class _BudgetSpentError(Exception):
    pass


class DifferentialEvolution:
    """Whole generations are judged before any is compared, so no result depends on timing."""

    def __init__(
        self,
        space: Space,
        objective: Objective,
        random: np.random.Generator,
        budget: float,
        report: Callable[[int, Score], object],
    ) -> None:
        self._space, self._objective, self._random, self._report = space, objective, random, report
        self._deadline = time.monotonic() + budget
        self._scores: dict[Candidate, Score] = {}
        self._earlier: list[Candidate] = []
        self._population = np.empty((0, len(space.variables)))
        self.size = min(8 + 2 * len(space.variables), 64)
        self.cut_short = False
        self.judged = 0

    def _score(self, candidate: Candidate) -> Score:
        score = self._objective.score(self._space.parameters(candidate))
        rises = sum(np.log(gains.alpha[-1] / gains.alpha[0]) for gains in candidate)
        if score.fault is Fault.NONE and rises:
            return Score(score.cost + _RISE * (1 + float(rises)))
        return score

    def _costs(self, points: Array) -> Array:
        """Takes one point in each column, as SciPy gives them."""
        candidates = [self._space.decode(point) for point in points.T]
        fresh = [one for one in dict.fromkeys(candidates) if one not in self._scores]
        with self._objective.loop.threads(processor_count()) as pool:
            futures = [pool.submit(self._score, one) for one in fresh]
            done, pending = wait(futures, max(0, self._deadline - time.monotonic()))
            results = zip(fresh, futures, strict=True)
            self._scores |= {one: future.result() for one, future in results if future in done}
        self.judged += len(done)
        if pending:
            raise _BudgetSpentError
        self._report(len(candidates), min(self._scores.values()))
        return np.array([self._scores[one].cost for one in candidates])

    def _first_population(self) -> Array:
        points = self._space.first_points(FIRST_POINTS, self._random)
        costs = np.concatenate([self._costs(part.T) for part in np.array_split(points, 16)])
        return points[np.argsort(costs, kind="stable")[: self.size]]

    def evolve(self, generations: int) -> None:
        """Go on from the last population, until the budget ends at the latest."""
        try:
            if not len(self._population):
                self._population = self._first_population()
            self._population = differential_evolution(
                self._costs,  # type: ignore[arg-type]
                Bounds(np.zeros(len(self._space.variables)), 1),
                strategy="randtobest1bin",
                maxiter=generations,
                tol=0,
                atol=_SETTLED,
                recombination=0.8,
                rng=self._random,
                polish=False,
                init=self._population,
                updating="deferred",
                vectorized=True,
            ).population
        except _BudgetSpentError:
            self.cut_short = True

    def ranking(self) -> list[Candidate]:
        """Best first. After a change of demands, those not judged again follow in their order."""
        return list(
            dict.fromkeys(sorted(self._scores, key=self._scores.__getitem__) + self._earlier)
        )

    def forget(self) -> None:
        """The demands have changed. Half of the population scatters, as it may have converged."""
        self._earlier, self._scores = self.ranking(), {}
        scatter = 0.05 * self._random.standard_normal(self._population[1::2].shape)
        self._population[1::2] = np.clip(self._population[1::2] + scatter, 0, 1)
