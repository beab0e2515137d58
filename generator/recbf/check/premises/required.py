"""What any proof needs besides the inequality: h is C¹, h ≥ 0 keeps ψ ≥ 0, and a state is safe."""

from __future__ import annotations

from collections.abc import Iterator

from recbf.check.engines.query import negative, positive
from recbf.check.premises.definiteness import Definiteness
from recbf.check.premises.hazards import Hazards
from recbf.check.premises.hocbf_levels import levels_follow
from recbf.check.premises.occupancy import Occupancy, Vacancy
from recbf.check.premises.singularities import singularities
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Depth, within
from recbf.check.results import Condition, Verdict, assignments
from recbf.graph import build as b

_MASS, _SWITCHES, _NONEMPTY = "mass_matrix", "switches", "nonempty"
MASS_ASSUMPTION = "the mass matrix is positive definite, as declared; no engine could show it"


def may_be_assumed(premise: Condition) -> bool:
    """The model file declares its mass matrix definite, and no point against that was found."""
    return premise.name == _MASS and premise.verdict is Verdict.UNKNOWN


def is_hopeless(premise: Condition) -> bool:
    """More effort cannot prove this premise, which is not proved yet."""
    return premise.verdict is Verdict.REFUTED or premise.name == _SWITCHES


class Premises:
    def __init__(self, inequality: Inequality, inertia: Definiteness) -> None:
        self._inequality, self._inertia = inequality, inertia
        self._setting = inequality.setting
        self._hazards = Hazards(inequality)

    def _mass_matrix(self, depth: Depth) -> Condition:
        decision = self._inertia.decide(within([self._inequality.psi], depth))
        place = assignments(decision.point or {}, 6)
        message = {
            Verdict.PROVED: "it is positive definite",
            Verdict.REFUTED: f"the mass matrix is not positive definite at {place}",
            Verdict.UNKNOWN: "the mass matrix was not shown to be positive definite",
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

    def _margin(self) -> Condition:
        margin = self._inequality.barrier.margin
        faults = [one.at for one in singularities([margin], self._setting.fix)]
        if all(map(self._setting.excludes, [*faults, [negative(self._setting.fix(margin))]])):
            return Condition("margin", Verdict.PROVED, "it is not negative")
        return Condition("margin", Verdict.UNKNOWN, "the margin may be negative, and let h fall")

    def to_depth(self, depth: Depth) -> Iterator[Condition]:
        inequality, rules = self._inequality, self._inequality.rules
        yield self._hazards.condition(depth)
        if self._setting.model.mechanics:
            yield self._mass_matrix(depth)
        yield rules.alpha_class(depth)
        yield from filter(None, [rules.gamma_class()])
        if inequality.levels > 1:
            yield self._switches(depth)
        if len(inequality.margins) > 1:
            yield levels_follow(inequality)
        if inequality.barrier.margin is not b.ZERO:
            yield self._margin()

    def nonempty(self, strictly: bool = False) -> Condition:
        """`strictly` asks for a state with h > 0."""
        inequality, setting = self._inequality, self._setting
        occupancy = Occupancy(setting, [inequality.psi], inequality.margins)
        # With every rectifier idle, h is simplest.
        calm = inequality.safe_part((False,) * inequality.levels)
        inside = [positive(margin) for margin in inequality.margins if strictly]
        tidy = bool(occupancy.ranged)
        member = setting.prover.witness(setting.query([*calm, *inside]), tidy)
        if member is None and occupancy.is_empty():
            message = "the safe set is empty: check ψ, ε and [domain]"
            return Condition(_NONEMPTY, Verdict.REFUTED, message)
        member = member or setting.prover.witness(
            setting.query(inside or within(inequality.margins, SAFE_SET)), tidy
        )
        if member is None:
            message = f"no state with h {'>' if strictly else '≥'} 0 was found"
            return Condition(_NONEMPTY, Verdict.UNKNOWN, f"{message}: the safe set may be empty")
        found = occupancy.throughout(member)
        if isinstance(found, Vacancy):
            message = f"the safe set is empty for {found.description}, which [domain] allows"
            return Condition(_NONEMPTY, Verdict.REFUTED, message, found.point)
        message = "the safe set holds a point of the domain"
        if found is Verdict.UNKNOWN:
            message += " for some values of the ranged parameters; not shown for all"
        return Condition(_NONEMPTY, found, message, blocks=False)
