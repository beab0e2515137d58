"""`search`: the course of one search, and what it found."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.errors import RecbfError
from recbf.falsify.confirmed_break import ROUNDING, Break, every_break
from recbf.falsify.counterexample import LoopCounterexample, describe
from recbf.falsify.diagnosis import Diagnosis, listed
from recbf.falsify.engine import Engine, Trials
from recbf.falsify.extent import extent
from recbf.falsify.falsifier import Falsifier
from recbf.falsify.region import Region, survey
from recbf.falsify.sampler import Sampler
from recbf.falsify.scores import Scorer
from recbf.falsify.state_layout import ITEMS, StateLayout
from recbf.graph.floats import Array

Point = Mapping[str, float]

_FIRST_BATCH, _LARGEST_BATCH = 2000, 32_000
_REFINED, _ROUNDS = 192, 24
_TRIALS_PER_SUSPECT = 64
_VOLUME_POINTS, _HURRIED_VOLUME_POINTS = 2**18, 2**13
_SHOWN = 4000
_LEAST_SHARE = 0.1  # of the time limit goes to searching, however long the compiler took
# A search gives up on its count once this many times as many states have been drawn.
_MOST_DRAWS, _FEW = 4, 0.1


@dataclass(frozen=True, eq=False)
class Picture:
    """What a plot needs. The trials are some of the set, and some that broke a condition."""

    engine: Engine
    region: Region
    inside: Trials
    failing: Trials
    aims: Array  # for each that failed, the first condition that it broke
    found: Break | None


@dataclass(frozen=True)
class SearchFindings:
    """`volume` is None if the safe set has no end; `share` is then that within the sampled box."""

    counterexample: LoopCounterexample | None
    boundary_states: int
    trials: int  # on the boundary and within it, before any were refined
    failed_trials: int
    volume: float | None
    share: float
    empty: bool
    notes: tuple[str, ...]
    picture: Picture = field(repr=False, compare=False)


def _notes(layout: StateLayout, region: Region) -> Iterator[str]:
    if not region.holds_set:
        names = listed(layout.states[k].name for k in np.flatnonzero(region.unlimited.any(axis=0)))
        yield f"the safe set has no end in {names}, so only a part of it was sampled"
    for slot in layout.slots:
        if slot.index == 0:
            count = sum(other.items is slot.items for other in layout.slots)
            what = "its default items" if slot.fixed else f"{count} at a time"
            yield f"the list {slot.items.name} was tried with {what}"


class Searcher:
    """A search of one compiled model, with the engine's parameters."""

    def __init__(
        self, engine: Engine, region: Region, seed: int, deadline: float = math.inf
    ) -> None:
        self._engine, self._region, self._deadline = engine, region, deadline
        random, layout = np.random.default_rng(seed), engine.layout
        # A break says most if it has usual states and inputs and, with a delay, a safe start.
        scorers = [Scorer(layout, from_the_set=True)] * bool(engine["delay"]) + [Scorer(layout)]
        self._falsifiers = [
            Falsifier(engine, Sampler(engine, region, random, far), scorer, _REFINED)
            for far in (False, True)[: 1 + region.has_far_side]
            for scorer in scorers
        ]
        self._inside = self._failing = engine.blank(0)
        self._aims = np.zeros(0)
        self._drawn = self._trials = self._failed = 0

    @property
    def _has_time(self) -> bool:
        return time.monotonic() < self._deadline

    @property
    def _tried(self) -> int:
        return sum(falsifier.boundary_states for falsifier in self._falsifiers)

    def _pursue(self, falsifier: Falsifier, trials: Trials, scores: Array) -> Break | None:
        broken = scores < -ROUNDING[self._engine.precision]
        failed = broken.any(axis=1)
        self._trials += int(np.isfinite(scores[:, 0]).sum())
        self._failed += int(failed.sum())
        self._failing, self._aims = trials[failed][:_SHOWN], broken[failed][:_SHOWN].argmax(axis=1)
        falsifier.offer(trials, scores)
        for _ in range(_ROUNDS):
            if self._has_time:
                falsifier.refine(1)
        return next(every_break(falsifier), None)

    def _around(self, suspects: Sequence[Point]) -> Break | None:
        falsifier, layout = self._falsifiers[0], self._engine.layout
        trials = falsifier.sampler.on_boundary(len(suspects) * _TRIALS_PER_SUSPECT)
        trials["pins"] = -1
        for point, group in zip(suspects, np.split(trials, len(suspects)), strict=True):
            for name, symbols in (("x", layout.model.states), ("ranged", layout.ranged)):
                for index, symbol in enumerate(symbols):
                    if math.isfinite(point.get(symbol.name, math.nan)):
                        group[name][:, index] = point[symbol.name]
            if layout.holds_time and math.isfinite(point.get("t", math.nan)):
                group["t"] = point["t"]
        # A suspect may lie beyond where the sampler looks.
        limits = falsifier.sampler.limits
        limits[:] = (
            np.minimum(limits[0], trials["x"].min(0)),
            np.maximum(limits[1], trials["x"].max(0)),
        )
        return self._pursue(falsifier, *falsifier.judge(trials))

    def first_break(self, wanted: int, suspects: Sequence[Point] = ()) -> Break | None:
        if suspects and (found := self._around(suspects)):
            return found
        batch = _FIRST_BATCH
        while not self._drawn or (
            self._tried < wanted and self._drawn < _MOST_DRAWS * wanted and self._has_time
        ):
            for falsifier in self._falsifiers:
                count = self._engine.batch(batch)
                trials, scores = falsifier.sample(count)
                self._drawn += count
                if falsifier is self._falsifiers[0] and len(self._inside) < 8 * _SHOWN:
                    self._inside = np.concatenate([self._inside, trials[trials["inside"] != 0]])
                if wanted and (found := self._pursue(falsifier, trials, scores)):
                    return found
            batch = min(2 * batch, _LARGEST_BATCH, max(_FIRST_BATCH, wanted - self._tried))
        return None

    def _caveats(self, found: Break | None) -> Iterator[str]:
        if not found and self._failed:
            yield (
                f"{self._failed:,} trials seemed to break, but finer integration confirmed none; "
                "the model may be too stiff for the search, which then says little"
            )
        if not found and len(self._inside) and self._tried < _FEW * self._drawn:
            yield f"only {self._tried:,} of {self._drawn:,} boundary states could be tried"

    def findings(self, found: Break | None) -> SearchFindings:
        engine, region = self._engine, self._region
        points = _VOLUME_POINTS if self._deadline == math.inf else _HURRIED_VOLUME_POINTS
        volume, share = extent(engine, region, self._inside["x"], points)
        return SearchFindings(
            describe(Diagnosis(engine, region, found)) if found else None,
            self._tried,
            self._trials,
            self._failed,
            volume if region.holds_set else None,
            share,
            not (len(self._inside) or found),
            (*self._caveats(found), *_notes(engine.layout, region)),
            Picture(engine, region, self._inside, self._failing, self._aims, found),
        )


def search(
    derivation: Derivation,
    *,
    boundary_states: int = 100_000,
    seconds: float | None = None,
    seed: int = 0,
    precision: Precision = Precision.DOUBLE,
    suspects: Sequence[Point] = (),
    items: int = ITEMS,
) -> SearchFindings:
    """Tries one period from states of the safe set, until one breaks or a limit is reached.

    `suspects` give states, parameters and t by name, and are tried first. `items` is how many
    items of each list are tried at once.
    """
    deadline = math.inf if seconds is None else time.monotonic() + seconds
    if not derivation.model.controller:
        raise RecbfError("the model has no [controller], so there is no period to search")
    layout = StateLayout(derivation, items)
    if not layout.rows:
        raise RecbfError("every constraint has a penalty, so there is no safe set to search")
    engine, region = survey(Engine(layout, precision))
    if seconds is not None:
        deadline = max(deadline, time.monotonic() + _LEAST_SHARE * seconds)
    searcher = Searcher(engine, region, seed, deadline)
    return searcher.findings(searcher.first_break(boundary_states, suspects))
