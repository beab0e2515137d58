"""How far beyond the safe set a proof holds."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf

from recbf.check.engines.query import Query
from recbf.check.premises.hocbf_levels import recovery_depth
from recbf.check.premises.required import Premises, is_hopeless, may_be_assumed
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import Depth
from recbf.check.results import ConstraintResult, Scope, Verdict, assignments
from recbf.check.running.tasks import Outcome

_WIDER_DEPTHS = tuple(Fraction(1, 10**digits) for digits in range(4))
_LEAST_DEPTH = Fraction(1, 10**6)
# A wider neighbourhood, or a point that shows there is none, is not worth a long search.
_FEW_VARIABLES = 4
_LAST_NEIGHBOURHOOD_LEVEL = 1


@dataclass(frozen=True)
class _Attempt:
    holds: bool
    is_final: bool = True  # more effort would not change it
    failures: Query | None = None  # seems to have a solution


class ScopeFinder:
    def __init__(self, inequality: Inequality, premises: Premises) -> None:
        self._inequality, self._premises = inequality, premises
        self._setting = inequality.setting

    def holds_just_outside(self, result: ConstraintResult) -> bool:
        return self._attempt(result, _LEAST_DEPTH).holds

    def _attempt(
        self, result: ConstraintResult, depth: Depth, most_variables: float = inf
    ) -> _Attempt:
        """The whole proof again, on a larger set."""
        for premise in self._premises.to_depth(depth):
            if premise.verdict is not Verdict.PROVED and not (
                result.assumptions and may_be_assumed(premise)
            ):
                return _Attempt(False, is_hopeless(premise))
        prover = self._setting.prover
        for case in self._inequality.cases(depth):
            if self._inequality.is_empty(case):
                continue
            failures = self._setting.query(case.failures())
            if len(failures.box) > most_variables or prover.looks_solvable(failures):
                return _Attempt(False, failures=failures)
            if not prover.excludes(failures):
                return _Attempt(False, prover.is_out_of_reach(failures))
        return _Attempt(True)

    def _with_failure_outside(
        self, result: ConstraintResult, failures: Query | None
    ) -> ConstraintResult:
        if failures is None or len(failures.box) > _FEW_VARIABLES:
            return result
        witness = self._setting.prover.sampled_witness(failures)
        completed = witness and self._setting.complete(witness, self._inequality.margins)
        if not completed:
            return result
        return replace(result, messages=(f"it fails just outside, at {assignments(completed[0])}",))

    def judge(self, result: ConstraintResult) -> Outcome:
        if result.verdict is not Verdict.PROVED:
            return Outcome(result, settled=result.verdict is Verdict.REFUTED)
        everywhere = self._attempt(result, None)
        if everywhere.holds:
            return Outcome(replace(result, scope=Scope.DOMAIN, delta=None), settled=True)
        if result.delta or self._setting.prover.effort.level > _LAST_NEIGHBOURHOOD_LEVEL:
            return Outcome(result, everywhere.is_final)
        nearby = self._attempt(result, _LEAST_DEPTH)
        if not nearby.holds:
            # What fails next to the safe set fails in the domain.
            is_final = nearby.failures is not None or (nearby.is_final and everywhere.is_final)
            return Outcome(self._with_failure_outside(result, nearby.failures), is_final)
        proved = (d for d in _WIDER_DEPTHS if self._attempt(result, d, _FEW_VARIABLES).holds)
        depth: Depth = next(proved, _LEAST_DEPTH)
        if depth and len(self._inequality.margins) > 1:
            depth = recovery_depth(self._inequality, depth)
        if depth:
            result = replace(result, scope=Scope.NEIGHBOURHOOD, delta=float(depth))
        return Outcome(result, everywhere.is_final)
