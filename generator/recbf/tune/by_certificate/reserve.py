"""The room that tuned gains leave for the proof, and scores that count it as a condition."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from recbf.emit.precision import Precision
from recbf.falsify.engine import Engine, Outcomes
from recbf.falsify.region import Region
from recbf.falsify.scores import Scorer
from recbf.graph.floats import Array

_FACE_SAMPLES = 512
_RAISED_MARGIN = 0.002


@dataclass(frozen=True)
class Reserve:
    room: float  # of each input's half-range, in every row at once
    gap: float  # between the set and a face of the domain that it could cross; of the half-range
    kept: float  # the share of what a row promises for the next sample that must be left of it
    epsilon: float  # times the least ε that keeps ψ ≥ 0 between samples
    margin: float  # the least, which pays for rounding; as a share of the usual rate of ψ

    @staticmethod
    def usual(states: int, precision: Precision) -> Reserve:
        """The proof's boxes are about as small as the reserve, which costs in every state."""
        room = 0.005 if states <= 2 else 0.02
        margin = _RAISED_MARGIN if precision is Precision.SINGLE else 1e-5
        return Reserve(room, gap=room, kept=0.3, epsilon=1.3, margin=margin)

    def scaled(self, factor: float) -> Reserve:
        """The parts that trials are judged by; the others are built into the gains."""
        kept = 1 - (1 - self.kept) ** factor
        return replace(self, room=factor * self.room, gap=factor * self.gap, kept=kept)

    def widened(self, conditions: Collection[str]) -> Reserve:
        """With more of what these open conditions of the proof need."""
        more, margin = self.scaled(2.5), max(3 * self.margin, _RAISED_MARGIN)
        wider = {
            "feasible": {"room": more.room},
            "closed": {"gap": more.gap},
            "kept": {"kept": more.kept, "margin": margin},
            "accurate": {"margin": margin},
            "between": {"epsilon": 2 * self.epsilon},
        }
        changes = {k: v for name in conditions for k, v in wider.get(name, {}).items()}
        return replace(self, **changes)


@dataclass(frozen=True)
class Promises:
    """For each margin of a row: the filter promises `decay` times its value, plus `lift`."""

    decay: Array
    lift: Array


def crossable_faces(engine: Engine, region: Region) -> Array:
    """For each face of the domain, 0 if it is nowhere safe, as when a limit lies on it; else 1."""
    crossable = []
    for face in engine.layout.faces:
        trials = region.spread(engine, _FACE_SAMPLES)
        trials["x"][:, face.state] = region.states[face.side, face.state]
        least = engine.measure(trials)[1].min(axis=1)
        crossable.append((least > 1e-12).any())
    return np.array(crossable, float)


class ReserveScorer(Scorer):
    """Scores room in units of `leverage`, and motion in `strides`: a margin's move in a period."""

    def __init__(self, engine: Engine, leverage: float, strides: Array, gaps: Array) -> None:
        super().__init__(engine.layout)
        self._leverage, self._strides, self._gaps = leverage, strides, gaps
        self._first_face = len(engine.layout.owners)
        self.promises = Promises(np.zeros(self._first_face), np.zeros(self._first_face))

    def _room(self, engine: Engine, outcomes: Outcomes) -> Array:
        return super()._room(engine, outcomes) / self._leverage

    def _motion(self, _engine: Engine, outcomes: Outcomes) -> Array:
        before, after = outcomes["before"], outcomes["after"]
        rows, faces = slice(self._first_face), slice(self._first_face, None)
        spare = np.empty(after.shape)
        spare[:, rows] = after[:, rows] - self.promises.decay * before[:, rows] - self.promises.lift
        # Within the gap, a state must move away from the face.
        spare[:, faces] = after[:, faces] - np.minimum(self._gaps, before[:, faces])
        psi = outcomes["least_psi"] / self._strides[self._psi_margins]
        return np.column_stack([psi, (spare / self._strides)[:, self._kept]])
