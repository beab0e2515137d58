"""The optimiser's coordinates, and the gains that they stand for.

A variable is the logarithm of a gain over its first value, so 0 is a guess from the physics: at
order 2, a braking curve. α does not fall and ε does not rise from level to level.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph.floats import Array
from recbf.graph.node import symbols_in
from recbf.tune.by_certificate.reserve import Reserve
from recbf.tune.by_certificate.scales import Scale
from recbf.tune.gain_form import TunedGains, level_counts, rounded

# By the position of each hard constraint.
Gains = dict[int, TunedGains]

LIMIT = 8.0  # of each variable
# With more variables than this, all constraints of one method and order share theirs.
_MOST_VARIABLES = 30
# A guess is the variables of the margin, the filter's α and ε. Wary ones stop far short of a limit.
Guess = tuple[float, float, float]
PLAIN: Guess = (0.0, 0.0, 0.0)
WARY = [(margin, filter_alpha, 5.7) for margin in (2.0, 3.5) for filter_alpha in (-2.0, 0.0)]
_FASTEST = 0.5  # the filter's α, times the period
_STRAIGHT = 0.1  # a smaller k, against the usual rate of ψ, is written as 0

# Costs, beside the logarithm of the volume.
_STANDOFF, _FAR_STANDOFF, _LAG, _HASTE = 1.0, 8.0, 0.3, 0.1


def placeholder(barrier: Barrier) -> TunedGains:
    levels, rectifiers = level_counts(barrier)
    ones = (1.0,) * rectifiers
    return TunedGains((1.0,) * (levels + 1), ones, ones, ones, margin=(1.0,))


@dataclass(frozen=True)
class GainGroup:
    """Constraints that are alike, such as mirrored limits, which get the same gains."""

    members: tuple[int, ...]
    levels: int
    rectifiers: int
    scale: Scale
    period: float

    @property
    def count(self) -> int:
        """Of its variables."""
        return 3 + self.levels + 3 * self.rectifiers if self.is_paced else 2

    @property
    def is_paced(self) -> bool:
        """Then its first variable slows all of its gains together, as weaker inputs would."""
        return self.levels + self.rectifiers > 0

    def _alphas(self, factors: Iterator[float], rate: float) -> list[float]:
        fastest = _FASTEST / self.period
        alphas = [
            (0.15 if self.rectifiers == 1 else 0.5) * rate * f
            for f in islice(factors, min(1, self.levels))
        ]
        for factor in islice(factors, max(0, self.levels - 1)):
            alphas.append(alphas[-1] * (1 + 0.5 * factor))
        last = math.sqrt(_LAG / _HASTE * rate / self.period) * next(factors)
        return [min(alpha, fastest) for alpha in (*alphas, max([last, *alphas]))]

    def _least_epsilon(self, factor: float, bend: float) -> float:
        """What keeps ψ ≥ 0 between samples, for the first rectifier's c and k."""
        lead = self.period * self.rectifiers / (self.rectifiers + 1)
        factor = max(factor - lead * bend, 0.1 * factor)
        return lead / (4 * factor) + self.period * self.scale.bend / 4

    def _rectifiers(
        self, factors: Iterator[float], rate: float, margin: float, spare: float
    ) -> Iterator[list[float]]:
        """c, k and ε of each. k leaves γ at half the usual rate of ψ as it is."""
        speed, is_braking_curve = rate * self.scale.size, self.rectifiers == 1
        epsilon = 0.0
        for level in range(self.rectifiers):
            steep, straight, early = islice(factors, 3)
            knee = max(0.0, (_STRAIGHT if is_braking_curve else 2.0) * straight - _STRAIGHT)
            factor, bend = 0.7 * steep * (1 + knee / 2) * self.scale.size / speed**2, knee / speed
            if level:
                epsilon *= early / (1 + early)
            else:
                epsilon = spare * self._least_epsilon(factor, bend) + 1.02 * self.scale.disturbance
                # At the most, this brings the system to rest nearly halfway to the other limit.
                share = early / (early + (100 if is_braking_curve else 6))
                epsilon += margin + 0.8 * share * speed / math.sqrt(
                    steep if is_braking_curve else 1
                )
            yield [factor, bend, epsilon]

    def gains(self, variables: Array, reserve: Reserve) -> TunedGains:
        factors = iter(np.exp(variables).tolist())
        rate = self.scale.rate * (math.sqrt(next(factors)) if self.is_paced else 1)
        margin = (0.005 * rate * next(factors) + reserve.margin * self.scale.rate) * self.scale.size
        alphas = self._alphas(factors, rate)
        rectifiers = np.reshape(
            [*self._rectifiers(factors, rate, margin, reserve.epsilon)], (-1, 3)
        ).T
        return TunedGains(*map(rounded, [alphas, *rectifiers, [margin]]))

    def standoff(self, gains: TunedGains) -> float:
        """The ψ at which a system that is pushed at the limit comes to rest."""
        h = gains.margin[0] / gains.alpha[-1]
        if not self.rectifiers:
            return h / math.prod(gains.alpha[:-1])
        alphas = gains.alpha[:-1] or (0.0,)
        for alpha, c, k, epsilon in reversed(
            [*zip(alphas, gains.factor, gains.bend, gains.epsilon, strict=True)]
        ):
            # At rest this level takes c·s²/(1 + k·s) from the h below it, with s = ε − α·(that h).
            if (most := epsilon - alpha * h) > 0:
                linear = 1 - k * most
                s = 2 * most / (linear + math.sqrt(linear**2 + 4 * (k + alpha * c) * most))
                h += c * s**2 / (1 + k * s)
        return h

    def start(self, slowing: float, guess: Guess) -> list[float]:
        """Values for a slower guess. A wary one also stops far short of the limit.

        Both rectifiers of a pair of limits then act everywhere, which forbids sudden changes of
        speed. In a coupled system those can spoil every other row's prediction.
        """
        margin, filter_alpha, early = guess
        rectifiers = [0.0, 0.0, early, *[0.0] * 3 * (self.rectifiers - 1)] * (self.rectifiers > 0)
        return [
            *[-slowing] * self.is_paced,
            margin,
            *[0.0] * self.levels,
            filter_alpha,
            *rectifiers,
        ]

    def _pace(self, gains: TunedGains) -> float:
        """One over the time that crossing the safe set takes with these gains."""
        if len(gains.factor) != 1:
            return self.scale.rate
        braking = 1 / math.sqrt(2 * gains.factor[0] * self.scale.size)
        return min(self.scale.rate, max(gains.alpha[0], braking))

    def sluggishness(self, gains: TunedGains) -> float:
        """The cost of what the volume does not show: stopping short, and closing in slowly."""
        alpha = gains.alpha[-1]
        lag = _LAG * self._pace(gains) / alpha + _HASTE * self.period * alpha
        short = self.standoff(gains) / self.scale.size
        return _STANDOFF * short + _FAR_STANDOFF * short**2 + lag


def _form(barrier: Barrier) -> tuple[object, ...]:
    return barrier.constraint.method, barrier.order


def _groups(derivation: Derivation, scales: Mapping[int, Scale], period: float) -> list[GainGroup]:
    def kind(index: int) -> object:
        barrier = derivation.barriers[index]
        return _form(barrier), len(symbols_in([barrier.constraint.psi]))

    lists: list[list[int]] = []
    for index, scale in scales.items():
        alike = (m for m in lists if kind(m[0]) == kind(index) and scales[m[0]].is_like(scale))
        if members := next(alike, None):
            members.append(index)
        else:
            lists.append([index])
    return [
        GainGroup(
            (*members,), *level_counts(derivation.barriers[members[0]]), scales[members[0]], period
        )
        for members in lists
    ]


class SearchVariables:
    def __init__(self, derivation: Derivation, scales: Mapping[int, Scale], period: float) -> None:
        self.groups = _groups(derivation, scales, period)
        crowded = sum(group.count for group in self.groups) > _MOST_VARIABLES
        places: dict[object, slice] = {}
        self._places, self.count = [], 0
        for group in self.groups:
            key = _form(derivation.barriers[group.members[0]]) if crowded else group
            if key not in places:
                places[key] = slice(self.count, self.count + group.count)
                self.count += group.count
            self._places.append(places[key])

    def start(self, slowing: float = 0.0, guess: Guess = PLAIN) -> Array:
        point = np.zeros(self.count)
        for group, place in zip(self.groups, self._places, strict=True):
            point[place] = group.start(slowing, guess)
        return point

    def gains(self, point: Array, reserve: Reserve) -> Gains:
        gains: Gains = {}
        for group, place in zip(self.groups, self._places, strict=True):
            gains |= dict.fromkeys(group.members, group.gains(point[place], reserve))
        return dict(sorted(gains.items()))

    def standoffs(self, gains: Gains) -> Array:
        """Of each group, as a share of its ψ."""
        return np.array(
            [one.standoff(gains[one.members[0]]) / one.scale.size for one in self.groups]
        )

    def sluggishness(self, gains: Gains) -> float:
        return sum(group.sluggishness(gains[group.members[0]]) for group in self.groups)
