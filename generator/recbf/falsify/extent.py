"""How large the safe set is."""

from __future__ import annotations

import numpy as np

from recbf.falsify.engine import Engine, Trials
from recbf.falsify.region import Region
from recbf.graph.floats import Array

_PADDING = 0.05


def hull(region: Region, states: Array, padding: float = _PADDING) -> Array:
    """The part of the region's box that holds these states, with some room round them."""
    if not len(states):
        return region.states
    box = np.array([states.min(axis=0), states.max(axis=0)])
    return np.asarray(
        np.clip(box + np.outer([-padding, padding], np.ptp(box, axis=0)), *region.states)
    )


def box_volume(engine: Engine, box: Array) -> float:
    """Over the model's own states. One whose range is a single value adds no dimension."""
    nx = len(engine.layout.model.states)
    return float(np.ptp(box[:, :nx], axis=0)[engine["state_size"][:nx] > 0].prod())


def _volume(engine: Engine, region: Region, box: Array, count: int, of_psi: bool) -> float:
    trials: Trials = region.spread(engine, count, box)
    parts = np.array_split(trials, -(-count // engine.batch(count)))
    hits = sum((engine.measure(part)[of_psi] >= 0).all(axis=1).sum() for part in parts)
    return float(hits / count) * box_volume(engine, box)


def extent(engine: Engine, region: Region, states: Array, count: int) -> tuple[float, float]:
    """The set's volume within the region, and its share of the states with every ψ ≥ 0.

    `states` are some of its boundary. A small set would get few of the whole region's points.
    """
    box, nx = hull(region, states), len(engine.layout.model.states)
    box[:, nx:] = region.states[:, nx:]
    volume = _volume(engine, region, box, count, of_psi=False)
    whole = _volume(engine, region, region.states, count, of_psi=True)
    return volume, min(1.0, volume / whole) if whole else 0.0
