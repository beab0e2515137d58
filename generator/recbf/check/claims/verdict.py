"""The verdict on one constraint: does L_g h = 0 imply L_f h + α(h) ≥ 0 on the safe set?"""

from __future__ import annotations

from dataclasses import replace

from recbf.check.claims.advice import advice
from recbf.check.engines.confirm import Witness
from recbf.check.premises.required import MASS_ASSUMPTION, Premises, is_hopeless, may_be_assumed
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, to_float
from recbf.check.results import (
    INEQUALITY,
    Condition,
    ConstraintResult,
    Counterexample,
    Scope,
    Verdict,
)
from recbf.check.running.tasks import Outcome

# From this effort on, a mass matrix that is neither proved definite nor caught out is believed.
_TRUSTING_LEVEL = 2
# The last effort spent on a counterexample once no proof is possible.
_LAST_SEARCH_LEVEL = 1
_UNSETTLED = "neither a proof nor a counterexample was found: a smaller [domain] may settle it"


def _counterexample(inequality: Inequality, witness: Witness) -> Counterexample | None:
    """The witness is certain already. Testing it on h as emitted guards the split into cases."""
    setting, barrier = inequality.setting, inequality.barrier
    failing = "L_f h + α(h)"
    shown = {
        "psi": barrier.constraint.psi,
        "h": barrier.h,
        "L_f h": barrier.lfh,
        failing: barrier.residual,
    }
    roots = [setting.fix(node) for node in (*shown.values(), *barrier.lgh)]
    completed = setting.complete(witness, [*roots, *inequality.margins])
    if completed is None:
        return None
    point, values = completed
    named = dict(zip(shown, values, strict=False))
    lgh, margins = values[len(shown) : len(roots)], values[len(roots) :]
    if named[failing] < 0 and all(x.contains(0) for x in lgh) and not any(x < 0 for x in margins):
        return Counterexample(point, {name: to_float(value) for name, value in named.items()})
    return None


def _with_verdict(result: ConstraintResult, verdict: Verdict, *messages: str) -> ConstraintResult:
    claim = "L_g h = 0 implies L_f h + α(h) ≥ 0 on the safe set"
    message = claim if verdict is Verdict.PROVED else f"the claim that {claim}"
    point = result.counterexample.point if result.counterexample else None
    result = result.with_conditions(Condition(INEQUALITY, verdict, message, point))
    return replace(result, verdict=verdict, messages=messages)


def judge_verdict(inequality: Inequality, premises: Premises, result: ConstraintResult) -> Outcome:
    setting = inequality.setting
    needed = list(premises.to_depth(SAFE_SET))
    result, holds = result.with_conditions(*needed), True
    for case in inequality.cases(SAFE_SET):
        if inequality.is_empty(case) or setting.excludes(case.failures()):
            continue
        holds = False
        witness = setting.prover.witness(setting.query(case.failures()))
        if witness and (found := _counterexample(inequality, witness)):
            remedy = advice(setting, inequality.barrier, witness)
            result = _with_verdict(replace(result, counterexample=found), Verdict.REFUTED, remedy)
            return Outcome(result, settled=True)

    needed.append(premises.nonempty())
    result, level = result.with_conditions(needed[-1]), setting.prover.effort.level
    doubts = [premise for premise in needed if premise.verdict is not Verdict.PROVED]
    if holds and all(level >= _TRUSTING_LEVEL and may_be_assumed(doubt) for doubt in doubts):
        result = replace(result, scope=Scope.SAFE_SET, assumptions=(MASS_ASSUMPTION,) * len(doubts))
        return Outcome(_with_verdict(result, Verdict.PROVED), settled=True)
    messages = [f"no proof without the condition {doubt.name!r}" for doubt in doubts]
    settled = any(map(is_hopeless, doubts)) and (holds or level >= _LAST_SEARCH_LEVEL)
    return Outcome(
        _with_verdict(result, Verdict.UNKNOWN, *messages, *[_UNSETTLED] * (not holds)), settled
    )
