"""How near each trial came to breaking each of the certificate's conditions."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum, auto

import numpy as np

from recbf.falsify.engine import Engine, Outcomes, Trials
from recbf.falsify.lead_up import History
from recbf.falsify.state_layout import StateLayout
from recbf.graph.floats import Array
from recbf.simulate.compiled import Status

_LEAST_SHORTFALL = 1e-4  # of a status that is not OK: more than rounding in either precision
_ROUNDING = 1e-9
_HUGE = 1e6


class Cause(StrEnum):
    """In the order in which they are reported."""

    INFEASIBLE = auto()
    UNSAFE = auto()
    LEAVES_SAFE_SET = auto()
    LEAVES_DOMAIN = auto()


@dataclass(frozen=True)
class Requirement:
    """`index` is that of a row, or for `LEAVES_DOMAIN` of a face, in the layout."""

    cause: Cause
    index: int


class Scorer:
    """Gives a row for each trial and a column for each of `conditions`. Below 0 is broken.

    Room is in input sizes, and the rest in the sizes of the margins. A trial that says nothing
    about a condition scores infinity.
    """

    def __init__(self, layout: StateLayout, from_the_set: bool = False) -> None:
        rows, first_face = range(len(layout.rows)), len(layout.owners)
        closed = [index for index, face in enumerate(layout.faces) if face.steered]
        self.conditions = [
            *(Requirement(Cause.INFEASIBLE, row) for row in rows),
            *(Requirement(Cause.UNSAFE, row) for row in rows),
            *(Requirement(Cause.LEAVES_SAFE_SET, row) for row in layout.owners),
            *(Requirement(Cause.LEAVES_DOMAIN, index) for index in closed),
        ]
        self._rows = len(rows)
        self._faces = [first_face + index for index in closed]
        self._kept = [*range(first_face), *self._faces]
        self._assumed = [index for index in range(len(layout.margins)) if index not in self._kept]
        self._psi_margins = [layout.owners.index(row) for row in rows]
        self._history = History(layout, from_the_set) if layout.controller.delay else None

    def _room(self, engine: Engine, outcomes: Outcomes) -> Array:
        """The room of all rows together, which each row has more of as it is further from tight."""
        solved, room = outcomes["status"] == Status.OK, outcomes["room"]
        least = -np.inf if engine["needed_room"] else 0
        room = np.where(solved, np.fmax(room, least), np.fmin(room, -_LEAST_SHORTFALL))
        slack = np.fmin(np.fmax(outcomes["slack"][:, : self._rows], -_HUGE), _HUGE)
        beyond = slack - slack.min(axis=1, keepdims=True)
        return np.asarray(np.fmax(room, -_HUGE)[:, None] + beyond - engine["needed_room"])

    def _motion(self, engine: Engine, outcomes: Outcomes) -> Array:
        """The columns after those of `INFEASIBLE`."""
        sizes = engine["margin_size"]
        psi = outcomes["least_psi"] / sizes[self._psi_margins]
        return np.column_stack([psi, (outcomes["after"] / sizes)[:, self._kept]])

    def __call__(self, engine: Engine, trials: Trials, outcomes: Outcomes) -> Array:
        with np.errstate(all="ignore"):
            room, motion = self._room(engine, outcomes), self._motion(engine, outcomes)
            exogenous = (outcomes["after"] / engine["margin_size"])[:, self._assumed]
        # The promise ends where the exogenous states leave their ranges.
        motion[(exogenous < -_ROUNDING).any(axis=1) | (outcomes["status"] != Status.OK)] = np.inf
        scores = np.column_stack([room, motion])
        scores[trials["inside"] == 0] = np.inf
        if self._history:
            scores[~self._history.is_possible(engine, trials, outcomes)] = np.inf
        return np.where(np.isnan(scores), np.inf, scores)
