"""Are f, g and ψ defined, and smooth enough, wherever a proof is to hold?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property
from itertools import islice

from recbf.check.engines.query import Atom, zero
from recbf.check.premises.cures import smooth_form
from recbf.check.premises.singularities import Singularity, near_zero, singularities
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Depth, within
from recbf.check.results import SMOOTH, Condition, Verdict, assignments
from recbf.derive.smoothness import find_kinks
from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk

_MOST_NAMED = 3


class _Breaks(Enum):
    """The first function that a singular term spoils. Later ones cannot tell where it matters."""

    PSI = auto()
    H = auto()
    RATES = auto()


@dataclass(frozen=True)
class _Hazard:
    singularity: Singularity
    breaks: _Breaks


class Hazards:
    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier

    def _roots(self) -> Iterator[Node]:
        """These hold the derivatives, which are undefined where a function is not smooth."""
        system, barrier = self._setting.system, self._barrier
        yield from barrier.gains.epsilon
        yield from (output.value for output in barrier.outputs)
        for rates in (
            *system.explicit.values(),
            *system.exogenous_rates.values(),
            *system.forces,
            *(o.rates for o in barrier.outputs),
        ):
            yield from rates.entries
        if system.model.mechanics:
            yield from (entry for row in system.model.mechanics.mass_matrix for entry in row)
        for index in barrier.shape.slopes:
            yield from self._inequality.vanishing(index).relies_on

    @cached_property
    def _singular_terms(self) -> list[_Hazard]:
        setting, barrier = self._setting, self._barrier
        in_psi, in_h = set(walk([barrier.constraint.psi])), set(walk(barrier.safe_set))
        return [
            _Hazard(
                one,
                _Breaks.PSI
                if one.term in in_psi
                else _Breaks.H
                if one.term in in_h
                else _Breaks.RATES,
            )
            for one in singularities(list(self._roots()), setting.fix)
            if one.term not in setting.inverse_pivots
        ]

    @cached_property
    def _kinks(self) -> list[_Hazard]:
        found = []
        for kink in find_kinks(self._setting.model, self._barrier):
            switch = self._setting.fix(kink.switch)
            one = Singularity(
                kink.term, str(kink), (zero(switch),), near_zero(switch), is_jump=True
            )
            if kink.term.op is Op.WRAP:
                half = b.scale(Fraction(1, 2), self._setting.fix(kink.term.args[0]))
                one = replace(one, smoothly_at=(zero(b.call(Op.COS, half)),))
            found.append(_Hazard(one, _Breaks.PSI if kink.in_h else _Breaks.RATES))
        return found

    def _encounters(self, hazard: _Hazard, depth: Depth) -> Iterator[list[Atom]]:
        """Queries, any one of which shows the hazard harmless by having no solution."""
        singularity = hazard.singularity
        yield list(singularity.at)
        if depth is None:
            return
        region = within([self._inequality.psi], depth)
        # ψ has no useful value at its own singularity, so the set must keep clear of the edge.
        yield [*(singularity.near if hazard.breaks is _Breaks.PSI else singularity.at), *region]
        if hazard.breaks is _Breaks.RATES:
            yield [*singularity.at, *within(self._inequality.margins, depth)]

    def _open(self, hazards: list[_Hazard], depth: Depth) -> Iterator[_Hazard]:
        for hazard in hazards:
            if not any(map(self._setting.excludes, self._encounters(hazard, depth))):
                yield hazard

    def open_kinks(self) -> Iterator[str]:
        """The kinks that may be in the safe set."""
        return (one.singularity.description for one in self._open(self._kinks, SAFE_SET))

    def _judged(self, hazard: _Hazard, depth: Depth) -> Condition:
        singularity = hazard.singularity
        *_, last = self._encounters(hazard, depth)
        region = (atom for atom in last if atom not in (*singularity.at, *singularity.near))
        inside = [*(singularity.smoothly_at or singularity.at), *region]
        effect = "as" if singularity.is_jump else "so the filter is undefined"
        for atoms, word in ((inside, "at"), (last, "next to")):
            point = self._setting.decide(atoms).point
            if point is not None:
                place = f", {effect} {word} the safe state {assignments(point, 6)}" if point else ""
                message = f"{singularity.description}{place}: {smooth_form(singularity.term)}"
                return Condition(SMOOTH, Verdict.REFUTED, message, point)
        message = f"{singularity.description}, which may be in the safe set"
        return Condition(SMOOTH, Verdict.UNKNOWN, message)

    def condition(self, depth: Depth) -> Condition:
        hazards = self._open(self._singular_terms + self._kinks, depth)
        if (first := next(hazards, None)) is None:
            return Condition(SMOOTH, Verdict.PROVED, "f, g and ψ are defined and smooth enough")
        condition = self._judged(first, depth)
        others = islice(hazards, _MOST_NAMED if depth == SAFE_SET else 0)
        # Derivatives repeat a term's fault in its powers, which share its cure.
        cures = {smooth_form(first.singularity.term): ""}
        for other in others:
            cures.setdefault(smooth_form(other.singularity.term), other.singularity.description)
        further = "".join(f"\n  {text}: {cure}" for cure, text in cures.items() if text)
        return replace(condition, message=condition.message + further)
