"""States where no input reaches a constraint, so that only the gains can make it a CBF there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph.build import ZERO
from recbf.graph.floats import Array
from recbf.model.types import Model
from recbf.simulate.numbers import StateFunction, parameter_values, sample_domain, sampling_box

_STARTS, _STEPS, _DIFFERENCE, _SOLVED = 256, 25, 1e-7, 1e-10


@dataclass(frozen=True)
class Points:
    """One row for each point: its time, its state, and the model's own parameters."""

    times: Array
    states: Array
    parameters: Array

    def __len__(self) -> int:
        return len(self.times)

    def with_point(self, model: Model, point: Mapping[str, float]) -> Points:
        """These and a counterexample from the check, which names only what matters."""
        own = [symbol.name for symbol in (*model.states, *model.parameters)]
        changes = {p.name: point[p.name] for p in model.parameters if p.name in point}
        return Points(
            np.append(self.times, 0 if "t" in own else point.get("t", 0)),
            np.vstack([self.states, [point[state.name] for state in model.states]]),
            np.vstack([self.parameters, parameter_values(model, changes)]),
        )


def singular_points(derivation: Derivation, barrier: Barrier) -> Points:
    """Gauss–Newton steps from samples of the domain onto the zeros of every input's row."""
    model, parameters = derivation.model, parameter_values(derivation.model)
    entries = [entry for out in barrier.outputs for entry in out.rates.row if entry is not ZERO]
    rows = StateFunction(model, entries)
    low, high = sampling_box(model)
    times, states = sample_domain(model, _STARTS, np.random.default_rng(0))
    nudges = _DIFFERENCE * np.diag(high - low)
    with np.errstate(all="ignore"):
        sizes = np.median(np.nan_to_num(abs(rows(times, states, parameters))), axis=0) + 1e-300
        for _ in range(_STEPS):
            values = rows(times, states, parameters) / sizes
            nudged = rows(times[:, None], states[:, None] + nudges, parameters) / sizes
            slopes = np.nan_to_num((nudged - values[:, None]) / _DIFFERENCE, posinf=0, neginf=0)
            step = np.einsum("ke,kes->ks", np.nan_to_num(values), np.linalg.pinv(slopes, 1e-6))
            states = np.clip(states - np.clip(step, -0.3, 0.3) * (high - low), low, high)
        solved = (abs(rows(times, states, parameters)) < _SOLVED * sizes).all(axis=1)
    psi = StateFunction(model, [barrier.constraint.psi])(times, states, parameters)[:, 0]
    kept = solved & (psi >= 0)
    return Points(times[kept], states[kept], np.tile(parameters, (kept.sum(), 1)))
