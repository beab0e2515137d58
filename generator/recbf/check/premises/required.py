"""What any proof needs besides the inequality: h is C¹ and at most ψ, and the set is not empty."""

from __future__ import annotations

from collections.abc import Iterator

from recbf.check.engines.query import nonnegative
from recbf.check.premises.hazards import Hazards
from recbf.check.premises.inertia import Inertia
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Depth, within
from recbf.check.results import Condition, Verdict, assignments

_MASS, _SWITCHES = "mass_matrix", "switches"
MASS_ASSUMPTION = "the mass matrix is positive definite, as declared; no engine could show it"


def may_be_assumed(premise: Condition) -> bool:
    """The model file declares its mass matrix definite, and no point against that was found."""
    return premise.name == _MASS and premise.verdict is Verdict.UNKNOWN


def is_hopeless(premise: Condition) -> bool:
    """More effort cannot prove this premise, which is not proved yet."""
    return premise.verdict is Verdict.REFUTED or premise.name == _SWITCHES


class Premises:
    def __init__(self, inequality: Inequality, inertia: Inertia) -> None:
        self._inequality, self._inertia = inequality, inertia
        self._setting = inequality.setting
        self._hazards = Hazards(inequality)

    def _mass_matrix(self, depth: Depth) -> Condition:
        decision = self._inertia.decide(within([self._inequality.psi], depth))
        place = assignments(decision.point or {}, 6)
        message = {
            Verdict.PROVED: "it is positive definite",
            Verdict.REFUTED: f"it is not positive definite at {place}",
            Verdict.UNKNOWN: "not shown to be positive definite",
        }[decision.verdict]
        return Condition(_MASS, decision.verdict, message, decision.point)

    def _switches(self, depth: Depth) -> Condition:
        """From order 3, ψᵢ₊₁ has a kink where rectifier i switches, and h must hide it.

        It does if rectifier i + 1 is idle there, or if γᵢ is flat enough to leave no kink.
        """
        if self._inequality.cascades(depth) or self._inequality.rules.gammas_are_flat():
            return Condition(_SWITCHES, Verdict.PROVED, "h is C¹ where its rectifiers switch")
        message = "h may not be C¹ where a rectifier switches: let no α fall and no ε grow by level"
        return Condition(_SWITCHES, Verdict.UNKNOWN, message)

    def to_depth(self, depth: Depth) -> Iterator[Condition]:
        rules = self._inequality.rules
        yield self._hazards.condition(depth)
        if self._setting.model.mechanics:
            yield self._mass_matrix(depth)
        yield rules.alpha_class(depth)
        yield from filter(None, [rules.gamma_class()])
        if self._inequality.levels > 1:
            yield self._switches(depth)

    def _emptiness(self) -> Verdict:
        inequality, setting = self._inequality, self._setting
        calm = inequality.safe_part((False,) * inequality.levels)
        if setting.prover.witness(setting.query(calm), tidy=False):
            return Verdict.REFUTED
        if setting.excludes([nonnegative(inequality.psi)]):
            return Verdict.PROVED
        return setting.decide(within(inequality.margins, SAFE_SET)).verdict

    def nonempty(self) -> Condition:
        verdict, message = {
            Verdict.REFUTED: (Verdict.PROVED, "the safe set holds a point of the domain"),
            Verdict.PROVED: (Verdict.REFUTED, "the safe set is empty: check ψ, ε and [domain]"),
            Verdict.UNKNOWN: (Verdict.UNKNOWN, "no safe state was found: the set may be empty"),
        }[self._emptiness()]
        return Condition("nonempty", verdict, message)
