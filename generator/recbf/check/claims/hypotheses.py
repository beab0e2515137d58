"""The hypotheses of the paper's theorems, each judged on the safe set.

They explain a verdict and do not decide it: the theorems are sufficient, not necessary.
"""

from __future__ import annotations

from collections.abc import Iterator
from textwrap import shorten

from recbf.check.claims.advice import row_name
from recbf.check.engines.algebra import zero_factors
from recbf.check.engines.query import nonnegative, nonzero, zero
from recbf.check.engines.query_spans import sign_on
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Decision
from recbf.check.problem.vanishing import Locus
from recbf.check.results import Condition, ConstraintResult, Verdict, assignments
from recbf.check.running.tasks import Outcome
from recbf.graph.node import Node
from recbf.graph.text import brief

_LONGEST_DESCRIPTION = 120


def _condition(name: str, decision: Decision, claim: str, fault: str) -> Condition:
    message = {
        Verdict.PROVED: claim,
        Verdict.REFUTED: f"{fault} at {assignments(decision.point or {}, 6) or 'every state'}",
        Verdict.UNKNOWN: f"not settled: {claim}",
    }[decision.verdict]
    return Condition(name, decision.verdict, message, decision.point)


class Hypotheses:
    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier

    def _describe(self, locus: Locus) -> str:
        def product(equation: Node) -> str:
            factors = [f for f in zero_factors(equation) if not sign_on(f, self._setting.box)]
            return " or ".join(f"{brief(factor)} = 0" for factor in factors or [equation])

        parts = list(dict.fromkeys(product(e) for e in locus.equations if not e.is_constant))
        parts = [f"({part})" if " or " in part and len(parts) > 1 else part for part in parts]
        return shorten(" and ".join(parts), _LONGEST_DESCRIPTION, placeholder=" …")

    def _relative_degree(self) -> Condition:
        """The earlier rows are identically 0 by the derivation; this one must not be."""
        setting, degree = self._setting, self._barrier.relative_degree
        name = row_name(degree - 1)
        acting = [nonzero(*map(setting.fix, self._barrier.leading_row))]
        if setting.prover.witness(setting.query(acting), tidy=False) is None:
            verdict = Verdict.REFUTED if setting.excludes(acting) else Verdict.UNKNOWN
            return Condition(
                "relative_degree", verdict, f"no point was found where {name} is not 0"
            )
        places = ""
        if self._barrier.outputs[degree - 1].rates.row == self._barrier.leading_row:
            loci = self._inequality.vanishing(degree - 1).loci
            met = [one for one in loci if not setting.excludes(map(zero, one.equations))]
            where = ", or where ".join(map(self._describe, met))
            places = f"; {name} " + (f"can vanish only where {where}" if met else "never vanishes")
        return Condition(
            "relative_degree", Verdict.PROVED, f"the weak relative degree is {degree}{places}"
        )

    def _rectification(self) -> Condition:
        inequality, setting = self._inequality, self._setting
        decision = Decision(Verdict.PROVED)
        if inequality.is_mixed:
            rows = [zero(entry) for j in (0, 1) for entry in inequality.row(j)]
            if not setting.excludes([*rows, nonnegative(inequality.psi)]):
                decision = setting.decide([*rows, *inequality.safe_part((True,))])
            rows_are_zero = "L_g ψ = L_g L_f ψ = 0"
        else:
            for case in inequality.row_cases(
                (True,) * inequality.levels, SAFE_SET, self._barrier.order - 1
            ):
                if not decision.witness and not inequality.is_empty(case):
                    found = setting.decide(case.points())
                    decision = decision if found.verdict is Verdict.PROVED else found
            rows_are_zero = f"{row_name(self._barrier.order - 1)} = 0"
        claim = f"wherever {rows_are_zero}, a rectifier is idle"
        return _condition(
            "rectification", decision, claim, f"{rows_are_zero} with no rectifier idle"
        )

    def _independence(self) -> Condition:
        inequality, setting = self._inequality, self._setting
        minors = inequality.rows.minors(tuple(output.rates.row for output in self._barrier.outputs))
        decision = Decision(Verdict.UNKNOWN)
        if minors is not None:
            parallel = [*map(zero, minors), *(nonzero(*inequality.row(j)) for j in (0, 1))]
            decision = setting.decide([*parallel, nonnegative(inequality.margins[-1])])
        claim = "L_g ψ and L_g L_f ψ are independent wherever neither is 0"
        fault = "L_g ψ and L_g L_f ψ are parallel, which does harm only if they are opposed,"
        return _condition("independence", decision, claim, fault)

    def _conditions(self) -> Iterator[Condition]:
        inequality = self._inequality
        yield self._relative_degree()
        if inequality.is_recbf:
            yield from inequality.rules.orderings(SAFE_SET)
            if not inequality.is_mixed or inequality.levels == 1:
                yield self._rectification()
            if inequality.is_mixed and inequality.levels == 1:
                yield self._independence()

    def judge(self, result: ConstraintResult) -> Outcome:
        conditions = list(self._conditions())
        settled = all(condition.verdict is not Verdict.UNKNOWN for condition in conditions)
        return Outcome(result.with_conditions(*conditions), settled)
