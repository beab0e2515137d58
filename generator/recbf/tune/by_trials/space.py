"""The unit cube that the optimiser sees, and the gains that each of its points stands for.

Every point keeps the theorems' orderings: α does not fall and ε does not rise from level to level.
Gains are relative to the size of ψ and to α, so the same cube suits any units.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate
from operator import mul

import numpy as np
from scipy.stats import qmc

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph.floats import Array
from recbf.graph.node import symbols_in
from recbf.model.types import Model
from recbf.simulate.numbers import parameter_values
from recbf.tune.gain_form import TunedGains, level_counts, open_model, rounded

# The gains of each family.
Candidate = tuple[TunedGains, ...]

_MOST_RISE = 6.0  # of α from one level to the next
_SLOPES = (0.003, 30.0)  # γ's slope far out, times α
_KNEES = (0.003, 30.0)  # where γ turns from a parabola into a line, as a share of α·ψ
_PARABOLA = 0.95  # above this the knee is at infinity
_SPREAD = (0.1, 10.0)  # of a level's slope and knee, against those of the level before
_MOST_EPSILON = 1.3  # as a share of α·ψ


class SearchVariable(IntEnum):
    """What a coordinate sets. The first three of a rectifier are absolute, later ones ratios."""

    ALPHA = 0
    RISE = 1
    SLOPE = 2
    KNEE = 3
    EPSILON = 4
    SLOPE_RATIO = 5
    KNEE_RATIO = 6
    EPSILON_RATIO = 7


def _between(ends: tuple[float, float], share: float) -> float:
    return float(ends[0] * (ends[1] / ends[0]) ** share)


@dataclass(frozen=True)
class Family:
    """Constraints of one form, such as a field of discs, which share their gains."""

    members: tuple[int, ...]
    levels: int  # those that have an α, without the filter
    rectifiers: int
    psi_size: float
    alpha_range: tuple[float, float]

    @property
    def variables(self) -> list[SearchVariable]:
        first = [SearchVariable.SLOPE, SearchVariable.KNEE, SearchVariable.EPSILON] * min(
            1, self.rectifiers
        )
        later = [
            SearchVariable.SLOPE_RATIO,
            SearchVariable.KNEE_RATIO,
            SearchVariable.EPSILON_RATIO,
        ] * (self.rectifiers - 1)
        return [SearchVariable.ALPHA, *[SearchVariable.RISE] * self.levels, *first, *later]

    def _rectifiers(self, alpha: Array, shares: Array) -> Iterator[tuple[float, float, float]]:
        size = alpha[0] * self.psi_size
        for level, (steep, straight, early) in enumerate(shares):
            if level == 0:
                slope, knee = _between(_SLOPES, steep), _between(_KNEES, straight) * size
                epsilon = max(_MOST_EPSILON * early**2, 1e-6) * size
            else:
                slope, knee = slope * _between(_SPREAD, steep), knee * _between(_SPREAD, straight)
                epsilon *= max(1 - (1 - early) ** 2, 1e-3)
            yield slope / alpha[level] / knee, 0 if shares[0, 1] > _PARABOLA else 1 / knee, epsilon

    def decode(self, point: Array) -> TunedGains:
        first = _between(self.alpha_range, point[0])
        # A third of each range keeps α as it is, as only equal α's are ordered for s < 0 too.
        rises = _MOST_RISE ** np.maximum(0, 1.5 * point[1 : 1 + self.levels] - 0.5)
        alpha = np.minimum(list(accumulate(rises, mul, initial=first)), self.alpha_range[1])
        rectifiers = list(self._rectifiers(alpha, point[1 + self.levels :].reshape(-1, 3)))
        return TunedGains(*map(rounded, [alpha, *np.reshape(rectifiers, (-1, 3)).T]))


def _form(barrier: Barrier) -> object:
    psi = barrier.constraint.psi
    return barrier.constraint.method, barrier.order, psi.shape, frozenset(symbols_in([psi]))


class Space:
    def __init__(
        self,
        derivation: Derivation,
        tuned: Sequence[int],
        psi_sizes: Array,
        alpha_range: tuple[float, float],
    ) -> None:
        self._model = derivation.model
        self._defaults = parameter_values(self._model)
        forms: dict[object, list[int]] = {}
        for index in tuned:
            forms.setdefault(_form(derivation.barriers[index]), []).append(index)
        self.families = [
            Family(
                tuple(members),
                *level_counts(derivation.barriers[members[0]]),
                float(np.median(psi_sizes[members])),
                alpha_range,
            )
            for members in forms.values()
        ]
        self.variables = [variable for family in self.families for variable in family.variables]
        self._starts = np.cumsum([len(family.variables) for family in self.families])[:-1]

    def decode(self, point: Array) -> Candidate:
        return tuple(map(Family.decode, self.families, np.split(point, self._starts)))

    def first_points(self, count: int, random: np.random.Generator) -> Array:
        """An even spread of points, each of which treats its levels and families nearly alike."""
        shares = qmc.Sobol(len(SearchVariable), rng=random).random(count)
        ratios = [SearchVariable.SLOPE_RATIO, SearchVariable.KNEE_RATIO]
        shares[:, ratios] = 0.25 + shares[:, ratios] / 2
        points = shares[:, self.variables]
        return np.asarray(np.clip(points + 0.05 * random.standard_normal(points.shape), 0, 1))

    def by_constraint(self, candidate: Candidate) -> dict[int, TunedGains]:
        pairs = zip(self.families, candidate, strict=True)
        return dict(sorted((index, gains) for family, gains in pairs for index in family.members))

    def parameters(self, candidate: Candidate) -> Array:
        """The parameters of `open_model`."""
        return np.concatenate([self._defaults, *(gains.values for gains in candidate)])

    def open_model(self) -> Model:
        members = (family.members for family in self.families)
        some = self.decode(np.zeros(len(self.variables)))
        return open_model(self._model, zip(members, some, strict=True))
