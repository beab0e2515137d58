"""The search for gains: where it starts, how long it runs, and how it goes on with more reserve."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import product, starmap

import numpy as np

from recbf.errors import NoGainsError
from recbf.falsify.confirmed_break import Break
from recbf.graph.floats import Array
from recbf.tune.by_certificate.evolution_strategy import EvolutionStrategy, GainRequirements
from recbf.tune.by_certificate.failure_cause import failure_cause, start_outside
from recbf.tune.by_certificate.parametric_filter import Candidate, ParametricFilter
from recbf.tune.by_certificate.reserve import Reserve
from recbf.tune.by_certificate.search_variables import PLAIN, WARY, Guess
from recbf.tune.result import Progress, Settings

_FIRST_STEP, _WARY_STEP, _LATER_STEP = 0.6, 0.4, 0.15
# The physics of one constraint can promise too much, so slower starts are tried too.
_SLOWINGS = (0.0, 1.5, 3.0, 4.5, 6.0)
# A whole search has this many generations, and more for each variable.
_GENERATIONS, _GENERATIONS_PER_VARIABLE = 60, 10
# Short climbs, the heats, compete for the rest of the work. From order 3 there are several good
# shapes, so there are several heats.
_HEAT, _RIVALS = 0.2, 3
_SCANT = 0.1  # of the usual reserve, if no gains leave that
_FIRST_SHARE = 0.85  # of the budget


class CertificateTuner:
    def __init__(
        self, parametric: ParametricFilter, settings: Settings, pool: Executor, progress: Progress
    ) -> None:
        self._parametric, self._pool, self._progress = parametric, pool, progress
        self._random = np.random.default_rng(settings.seed)
        self._generations = _GENERATIONS + _GENERATIONS_PER_VARIABLE * parametric.variables.count
        self._seconds = _FIRST_SHARE * settings.budget
        self._spare_seconds = settings.budget - self._seconds
        self._patient_until = time.monotonic() + settings.patience
        self._done = 0
        self._breaks = parametric.engine.blank(0)
        self.reserve = parametric.reserve
        self.cut_short = False

    def _advance(self, evolution: EvolutionStrategy, share: float) -> EvolutionStrategy:
        """For this share of a whole climb's generations, and at most of the time that is left."""
        start, seconds = time.monotonic(), share * self._seconds

        def may_go_on() -> bool:
            self._done += 1
            state = "searching" if evolution.best else "no unbroken gains yet"
            self._progress(min(0.8, 0.6 * self._done / self._generations), state)
            is_patient = not evolution.best and time.monotonic() < self._patient_until
            is_late = time.monotonic() - start > seconds and not is_patient
            self.cut_short |= is_late
            return not is_late

        evolution.advance(max(1, round(share * self._generations)), self._pool, may_go_on)
        self._seconds -= time.monotonic() - start
        return evolution

    def _evolution(self, demands: GainRequirements, start: Array, step: float) -> EvolutionStrategy:
        return EvolutionStrategy(
            self._parametric, replace(demands, breaks=self._breaks), start, step, self._random
        )

    def _scouted(self, demands: GainRequirements, guesses: Sequence[Guess]) -> Array:
        """The start that does best in one generation."""

        def cost(start: Array) -> float:
            scout = self._evolution(demands, start, _LATER_STEP)
            scout.advance(1, self._pool, lambda: True)
            return scout.cost

        return min(starmap(self._parametric.variables.start, product(_SLOWINGS, guesses)), key=cost)

    def _heat(self, demands: GainRequirements, start: Array, step: float) -> EvolutionStrategy:
        return self._advance(self._evolution(demands, start, step), _HEAT)

    def _winner(self) -> EvolutionStrategy:
        demands = GainRequirements(self.reserve)
        start = self._scouted(demands, [PLAIN])
        has_shapes = any(group.rectifiers > 1 for group in self._parametric.variables.groups)
        heats = [
            self._heat(demands, start, _FIRST_STEP) for _ in range(_RIVALS if has_shapes else 1)
        ]
        if not any(heat.best for heat in heats):
            self.reserve = self.reserve.scaled(_SCANT)
            demands, nearest = (
                GainRequirements(self.reserve),
                min(heats, key=lambda heat: heat.cost),
            )
            heats = [
                self._heat(demands, nearest.latest.point, _WARY_STEP),
                self._heat(demands, self._scouted(demands, WARY), _WARY_STEP),
            ]
        return min(heats, key=lambda heat: (not heat.best, heat.cost))

    def first(self) -> Candidate:
        """The best gains in which nothing broke. Raises `NoGainsError` with the obstacle."""
        evolution = self._advance(self._winner(), 1)
        if evolution.best:
            return evolution.best.candidate
        caveat = "\nthe time budget ended the search, so better gains may exist; --budget raises it"
        raise NoGainsError(self._failure_cause(evolution.latest) + caveat * self.cut_short)

    def _failure_cause(self, nearest: Candidate) -> str:
        parametric = self._parametric
        if parametric.starts.scenarios:
            self._seconds += self._spare_seconds
            evolution = self._evolution(
                GainRequirements(self.reserve, starts=False), nearest.point, _FIRST_STEP
            )
            self._advance(evolution, 0.5)
            if evolution.best and (outside := start_outside(parametric, evolution.best.candidate)):
                return outside
            nearest = evolution.latest
        return failure_cause(parametric, nearest)

    def again(self, last: Candidate, reserve: Reserve, found: Break | None) -> Candidate | None:
        """Gains near the last ones, with this reserve, that withstand this break too."""
        if found:
            self._breaks = np.append(self._breaks, found.trial)
        self.reserve = reserve
        self._seconds = max(self._seconds, 0) + self._spare_seconds
        self._spare_seconds = 0
        evolution = self._evolution(GainRequirements(reserve), last.point, _LATER_STEP)
        self._advance(evolution, 0.5)
        return evolution.best.candidate if evolution.best else None
