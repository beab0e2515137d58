"""Seeded states in a model's domain, sorted by what the rectifiers do there."""

import numpy as np

from recbf.graph.balls import constant_value
from recbf.model.types import TIME

_CANDIDATES = 40_000


def default_parameters(model):
    return np.array([constant_value(value) for value in model.parameters.values()])


def _uniform(model, symbol, rng):
    interval = model.domain.get(symbol)
    low, high = map(constant_value, (interval.low, interval.high)) if interval else (0, 10)
    return rng.uniform(low, high, _CANDIDATES)


def uniform_points(model, rng):
    """Many times, and as many states."""
    times = _uniform(model, TIME, rng)
    return times, np.column_stack([_uniform(model, state, rng) for state in model.states])


def idle_and_acting(model, peer, count):
    """(times, states) where no rectifier acts, and where every level of some constraint does."""
    times, states = uniform_points(model, np.random.default_rng(0))
    switches = peer.switches().map(_CANDIDATES).call([default_parameters(model), times, states.T])
    acts = [np.array(levels) < 0 for levels in switches if levels.numel()]
    if not acts:
        return {"acting": (times[:count], states[:count])}
    chosen = {
        "idle": ~np.any([levels.any(axis=0) for levels in acts], axis=0),
        "acting": np.any([levels.all(axis=0) for levels in acts], axis=0),
    }
    picks = {kind: np.resize(np.flatnonzero(mask), count) for kind, mask in chosen.items()}
    return {kind: (times[pick], states[pick]) for kind, pick in picks.items()}
