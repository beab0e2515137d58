"""From a trial that scored below 0 to a confirmed violation, in short numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from recbf.emit.precision import Precision
from recbf.falsify.engine import Engine, Trials
from recbf.falsify.falsifier import Falsifier
from recbf.falsify.scores import Cause, Requirement, Scorer
from recbf.graph.floats import Array

# A shallower dip, as a share of a margin's size, can be rounding in the filter.
ROUNDING = {Precision.DOUBLE: 1e-8, Precision.SINGLE: 1e-5}
_FINER = 16
_REPLAY_DEPTH = 1e-10
_CANDIDATES = 4
# How far inside the safe set a state is put, and the digits that it is then given to.
_TIDINESS = ((3e-3, 3), (3e-4, 4), (3e-6, 6), (1e-9, 10), (1e-9, 17))


@dataclass(frozen=True)
class Break:
    condition: Requirement
    trial: np.void
    outcome: np.void
    parameters: Array


def _rounded(values: Array, digits: int, ends: Array | None = None) -> Array:
    """To so many significant digits, where that stays between the ends."""
    short = np.reshape([float(f"{value:.{digits}g}") for value in values.ravel()], values.shape)
    return short if ends is None else np.where((short < ends[0]) | (short > ends[1]), values, short)


def _tidied(falsifier: Falsifier, trial: Trials) -> Iterator[Trials]:
    """The trial in few digits first, and with the mildest nominal input that has its effect."""
    engine, region = falsifier.engine, falsifier.sampler.region
    ranges = {"ranged": region.parameters, "sent": region.inputs, "t": region.times}
    for depth, digits in _TIDINESS:
        short = trial.copy()
        for field in ("t", "ranged", "error", "disturbance", "nominal", "sent"):
            short[field] = _rounded(short[field], digits, ranges.get(field))
        short = engine.changed(depth=depth).settled(short)
        short["x"] = _rounded(short["x"], digits)
        mild = short.copy()
        mild["nominal"] = np.clip(short["nominal"], *region.inputs)
        yield from (mild, short)
    yield trial


def _allowance(engine: Engine, trial: Trials) -> float:
    """Rounding grows with a state's distance from 0, which may be many times its range."""
    sizes = engine["state_size"]
    offset = (abs(trial["x"][0, sizes > 0]) / sizes[sizes > 0]).max(initial=0)
    return ROUNDING[engine.precision] * max(1.0, float(offset) / 10)


def _confirmed(engine: Engine, scorer: Scorer, trial: Trials, column: int) -> Break | None:
    """The filter's own status decides feasibility, and two fine integrations the rest."""
    engines = (engine.changed(steps=factor * engine["steps"]) for factor in (_FINER, 2 * _FINER))
    outcomes = [fine.step(trial) for fine in engines]
    rough, score = (scorer(engine, trial, outcome)[0, column] for outcome in outcomes)
    outcome, condition = outcomes[-1][0], scorer.conditions[column]
    # A replay reaches the state by integrating through the delay, which must not end outside.
    depth = _REPLAY_DEPTH * engine["margin_size"] if engine["delay"] else 0
    if not (score < 0 and (outcome["before"] >= depth).all()):
        return None
    error_bound = _allowance(engine, trial) + 10 * abs(score - rough)
    if condition.cause is not Cause.INFEASIBLE and not score < -error_bound:
        return None
    return Break(condition, trial[0], outcome, engine.parameters(trial)[0])


def every_break(falsifier: Falsifier) -> Iterator[Break]:
    """One for each condition that has one: by cause, and then the worst first."""
    engine, conditions = falsifier.engine.changed(needed_room=0), falsifier.scorer.conditions
    order = np.argsort(falsifier.scores, kind="stable")
    order = order[falsifier.scores[order] < -ROUNDING[engine.precision]]
    aims = dict.fromkeys(falsifier.aims[order].tolist())
    for aim in sorted(aims, key=lambda aim: [*Cause].index(conditions[aim].cause)):
        suspects = order[falsifier.aims[order] == aim]
        # The worst are much alike, so milder ones get their turn.
        chosen = suspects[:: max(1, len(suspects) // _CANDIDATES)]
        trials = (trial for k in chosen for trial in _tidied(falsifier, falsifier.trials[[k]]))
        yield from islice(
            filter(None, (_confirmed(engine, falsifier.scorer, t, aim) for t in trials)), 1
        )
