"""The verdict on one constraint, and the widest scope in which its proof holds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from math import inf

from recbf.check.advice import advice
from recbf.check.engines.query import nonnegative
from recbf.check.hazards import Hazards
from recbf.check.inequality import Case, Inequality, bound, residual_of
from recbf.check.inertia import Inertia
from recbf.check.results import (
    Condition,
    ConstraintResult,
    Counterexample,
    Scope,
    Verdict,
    assignments,
)
from recbf.check.setting import SAFE_SET, Depth, Setting, to_float, within
from recbf.check.tasks import Outcome
from recbf.derive.barrier import Barrier

_DEPTHS = tuple(Fraction(1, 10**digits) for digits in (0, 1, 2, 3, 6))
# From this effort on, a mass matrix that can be neither proved definite nor caught out is believed.
_TRUSTING_LEVEL = 2
# The last effort spent on a neighbourhood, or on a counterexample once no proof is possible.
_LAST_SEARCH_LEVEL = 1
# A wider neighbourhood is not worth a long search.
_FEW_VARIABLES = 4
_MASS = "mass_matrix"
_ASSUMPTION = (
    "the mass matrix is positive definite, as [mechanics] declares; no engine could show it"
)


class Judge:
    def __init__(
        self, setting: Setting, inertia: Inertia, barrier: Barrier, inequality: Inequality
    ) -> None:
        self._setting, self._inertia = setting, inertia
        self._barrier, self._inequality = barrier, inequality
        self._hazards = Hazards(setting, barrier, inequality)

    def _mass_matrix(self, depth: Depth) -> Condition:
        decision = self._inertia.decide(within([self._inequality.psi], depth))
        message = {
            Verdict.PROVED: "it is positive definite",
            Verdict.REFUTED: f"it is not positive definite at {assignments(decision.point or {}, 6)}",
            Verdict.UNKNOWN: "not shown to be positive definite",
        }[decision.verdict]
        return Condition(_MASS, decision.verdict, message, decision.point)

    def _switches(self, depth: Depth) -> Condition:
        """From order 3, ψᵢ₊₁ has a kink where rectifier i switches, and h must hide it.

        It does if rectifier i + 1 is idle there, or if γᵢ is flat enough to leave no kink.
        """
        if self._inequality.cascades(depth) or self._inequality.rules.gammas_are_flat():
            return Condition("switches", Verdict.PROVED, "h is C¹ where its rectifiers switch")
        message = "h may not be C¹ where a rectifier switches: let no α fall and no ε grow from level to level"
        return Condition("switches", Verdict.UNKNOWN, message)

    def _premises(self, depth: Depth) -> Iterator[Condition]:
        """What any proof needs besides the inequality: h is C¹, h ≤ ψ, and α is of its class."""
        rules = self._inequality.rules
        yield self._hazards.condition(depth)
        if self._setting.model.mechanics:
            yield self._mass_matrix(depth)
        yield rules.alpha_class(depth)
        yield from filter(None, [rules.gamma_class()])
        if self._inequality.levels > 1:
            yield self._switches(depth)

    def _safe_set(self) -> Condition:
        inequality, setting = self._inequality, self._setting
        inside = [nonnegative(inequality.psi)]
        idle = inequality.regime((False,) * inequality.levels)
        calm = setting.query(
            bound(inequality.bind, [*idle.guards, *within(idle.margins, SAFE_SET)])
        )
        verdict = Verdict.PROVED
        if setting.prover.witness(calm, tidy=False) is None:
            whole = within(map(setting.fix, self._barrier.safe_set), SAFE_SET)
            emptiness = (
                Verdict.PROVED if setting.excludes(inside) else setting.decide(whole).verdict
            )
            verdict = {Verdict.PROVED: Verdict.REFUTED, Verdict.REFUTED: Verdict.PROVED}.get(
                emptiness, emptiness
            )
        message = {
            Verdict.PROVED: "the safe set holds a point of the domain",
            Verdict.REFUTED: "the safe set is empty in the domain, so there is nothing to prove: check ψ, ε and [domain]",
            Verdict.UNKNOWN: "no point of the safe set was found, so it may be empty",
        }[verdict]
        return Condition("nonempty", verdict, message)

    def _refutation(self, case: Case, result: ConstraintResult) -> ConstraintResult | None:
        setting, barrier = self._setting, self._barrier
        witness = setting.prover.witness(setting.query(case.failures()))
        residual = residual_of(barrier)
        groups = (
            [barrier.constraint.psi, barrier.h, barrier.lfh, residual],
            barrier.lgh,
            barrier.safe_set,
        )
        completed = witness and setting.complete(
            witness, [setting.fix(n) for group in groups for n in group]
        )
        if not witness or not completed:
            return None
        # The witness is certain already; this guards against a slip in the splitting into cases.
        point, values = completed
        (psi, h, lfh, failure), lgh = values[:4], values[4 : 4 + len(barrier.lgh)]
        margins = values[4 + len(barrier.lgh) :]
        if (
            not failure < 0
            or any(margin < 0 for margin in margins)
            or not all(x.contains(0) for x in lgh)
        ):
            return None
        shown = {"psi": psi, "h": h, "L_f h": lfh, "L_f h + α(h)": failure}
        return replace(
            result,
            verdict=Verdict.REFUTED,
            counterexample=Counterexample(point, {name: to_float(x) for name, x in shown.items()}),
            messages=(advice(setting, barrier, witness),),
        )

    def verdict(self, result: ConstraintResult) -> Outcome:
        level = self._setting.prover.effort.level
        premises = list(self._premises(SAFE_SET))
        result = result.with_conditions(*premises)
        holds = True
        for case in self._inequality.cases(SAFE_SET):
            if not self._inequality.cannot_fail(case):
                holds = False
                if refuted := self._refutation(case, result):
                    return Outcome(replace(refuted, scope=None, assumptions=()), settled=True)
        premises.append(self._safe_set())
        result = result.with_conditions(premises[-1])
        doubts = [premise for premise in premises if premise.verdict is not Verdict.PROVED]
        trusted = level >= _TRUSTING_LEVEL and [(d.name, d.verdict) for d in doubts] == [
            (_MASS, Verdict.UNKNOWN)
        ]
        if holds and (trusted or not doubts):
            assumptions = (_ASSUMPTION,) if trusted else ()
            proved = replace(
                result,
                verdict=Verdict.PROVED,
                scope=Scope.SAFE_SET,
                messages=(),
                assumptions=assumptions,
            )
            return Outcome(proved, settled=True)
        messages = [f"no proof without the condition {doubt.name!r}" for doubt in doubts]
        if not holds:
            messages.append(
                "neither a proof nor a counterexample was found: a smaller [domain] may settle it"
            )
        hopeless = any(d.verdict is Verdict.REFUTED or d.name == "switches" for d in doubts)
        return Outcome(
            replace(result, messages=tuple(messages)),
            hopeless and (holds or level >= _LAST_SEARCH_LEVEL),
        )

    def _holds_to(self, depth: Depth, trusted: bool, most_variables: float = inf) -> Verdict:
        """`REFUTED` means only that more effort cannot help."""
        for premise in self._premises(depth):
            believed = trusted and (premise.name, premise.verdict) == (_MASS, Verdict.UNKNOWN)
            if premise.verdict is not Verdict.PROVED and not believed:
                return premise.verdict
        prover = self._setting.prover
        for case in self._inequality.cases(depth):
            if self._inequality.is_empty(case):
                continue
            failures = self._setting.query(case.failures())
            if len(failures.box) > most_variables or prover.looks_solvable(failures):
                return Verdict.REFUTED
            if not prover.excludes(failures):
                return Verdict.REFUTED if prover.is_out_of_reach(failures) else Verdict.UNKNOWN
        return Verdict.PROVED

    def scope(self, result: ConstraintResult) -> Outcome:
        if result.verdict is not Verdict.PROVED:
            return Outcome(result, settled=result.verdict is Verdict.REFUTED)
        trusted = bool(result.assumptions)
        everywhere = self._holds_to(None, trusted)
        if everywhere is Verdict.PROVED:
            return Outcome(replace(result, scope=Scope.DOMAIN, delta=None), settled=True)
        is_final = everywhere is Verdict.REFUTED
        if result.delta is not None or self._setting.prover.effort.level > _LAST_SEARCH_LEVEL:
            return Outcome(result, is_final)
        *wider, least = _DEPTHS
        nearby = self._holds_to(least, trusted)
        if nearby is not Verdict.PROVED:
            return Outcome(result, is_final and nearby is Verdict.REFUTED)
        proved = (d for d in wider if self._holds_to(d, trusted, _FEW_VARIABLES) is Verdict.PROVED)
        delta = float(next(proved, least))
        return Outcome(replace(result, scope=Scope.NEIGHBOURHOOD, delta=delta), is_final)
