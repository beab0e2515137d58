"""How well a run serves the goals and the soft constraints, which hard gains must leave working."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from recbf.graph import build as b
from recbf.graph.floats import Array
from recbf.simulate.loop import Loop, Records
from recbf.simulate.numbers import StateFunction, parameter_values

# The weights of the closest approach to a soft aim, and of the mean distance from it.
_CLOSEST, _MEAN = 10.0, 2.0


class SoftObjective:
    """A soft aim is a goal, or a constraint that is not tuned. Its shortfall is V, or −ψ."""

    def __init__(self, loop: Loop, tuned: Collection[int], scenarios: Records) -> None:
        model = loop.derivation.model
        soft = (one.psi for index, one in enumerate(model.constraints) if index not in tuned)
        shortfalls = [*map(b.negate, soft), *(goal.value for goal in model.goals)]
        self._loop, self._scenarios = loop, scenarios if shortfalls else scenarios[:0]
        self._shortfalls = StateFunction(model, shortfalls)
        unfiltered = self._scenarios.copy()
        unfiltered["filtered"] = False
        # What the nominal input alone achieves sets the scale.
        alone = (run.mean(axis=0) for run in self._distances(parameter_values(model), unfiltered))
        self._usual = [np.where((usual > 0) & np.isfinite(usual), usual, np.inf) for usual in alone]

    def _distances(self, parameters: Array, records: Records) -> list[Array]:
        """The root of each shortfall along each run, since most are squares."""
        runs = (self._loop.trace(parameters, np.array([record]))[1] for record in records)
        values = (self._shortfalls(rows["t"], rows["x"], parameters) for rows in runs)
        return [np.sqrt(np.fmax(shortfalls, 0)) for shortfalls in values]

    def cost(self, parameters: Array) -> float:
        runs = zip(self._distances(parameters, self._scenarios), self._usual, strict=True)
        costs = [
            (
                _CLOSEST * np.log1p(run.min(axis=0) / usual)
                + _MEAN * np.log1p(run.mean(axis=0) / usual)
            ).sum()
            for run, usual in runs
        ]
        return float(np.mean(costs)) if costs else 0.0
