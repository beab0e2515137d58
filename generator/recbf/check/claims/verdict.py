"""The verdict on one constraint: does L_g h = 0 imply L_f h + α(h) ≥ 0 on the safe set?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from recbf.check.claims.advice import advice
from recbf.check.claims.reach import ScopeFinder
from recbf.check.engines.confirm import Witness
from recbf.check.engines.query import zero
from recbf.check.premises.boundary import Boundary
from recbf.check.premises.required import MASS_ASSUMPTION, Premises, is_hopeless, may_be_assumed
from recbf.check.premises.stalls import Stalls
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, to_float
from recbf.check.results import (
    BOUNDARY,
    INEQUALITY,
    MISSING_PREMISE,
    Condition,
    ConstraintResult,
    Counterexample,
    Scope,
    Verdict,
)
from recbf.check.running.tasks import Outcome
from recbf.graph.build import ZERO

# From this effort on, a mass matrix that is neither proved definite nor caught out is believed.
_TRUSTING_LEVEL = 2
# The last effort spent on a counterexample once no proof is possible.
_LAST_SEARCH_LEVEL = 1
_UNSETTLED = "neither a proof nor a counterexample was found; a longer --timeout may settle it"


def _counterexample(inequality: Inequality, witness: Witness) -> Counterexample | None:
    """The witness is certain already. Testing it on h as emitted guards the split into cases."""
    setting, barrier = inequality.setting, inequality.barrier
    failing = "L_f h + α(h)" if barrier.margin is ZERO else "L_f h + α(h) − margin"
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
    if result.verdict is Verdict.PROVED and verdict is not Verdict.PROVED:
        # More effort found a flat boundary, so all that was built on the proof goes too.
        bounds = Verdict.UNKNOWN if result.within_bounds is Verdict.PROVED else result.within_bounds
        result = replace(result, scope=None, delta=None, assumptions=(), within_bounds=bounds)
    return replace(result, verdict=verdict, messages=messages)


def _boundary_premises(
    inequality: Inequality, premises: Premises, result: ConstraintResult
) -> Iterator[Condition]:
    """The claim on the safe set keeps a state that never reaches the boundary, or does not slip
    through it."""
    scopes = ScopeFinder(inequality, premises)
    boundary = Boundary(inequality).condition()
    stall = Stalls(inequality).condition() if boundary.verdict is Verdict.PROVED else None
    # If the claim holds just outside, h rises there, so no search for a stall needs to end.
    if stall and (stall.verdict is Verdict.REFUTED or not scopes.holds_just_outside(result)):
        boundary = stall
    yield boundary
    if inequality.rules.filter_alpha_has_a_slope_at_zero():
        return
    if scopes.holds_just_outside(result):
        yield Condition("approach", Verdict.PROVED, "the claim also holds just outside")
    else:
        message = (
            "with no finite slope at 0, the filter's α lets h reach 0, and the claim was not shown "
            'beyond that: use an α such as "s"'
        )
        yield Condition("approach", Verdict.UNKNOWN, message)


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

    level = setting.prover.effort.level
    if holds and all(premise.verdict is not Verdict.REFUTED for premise in needed):
        needed += _boundary_premises(inequality, premises, result)
    is_sloped = all(one.verdict is Verdict.PROVED for one in needed if one.name == BOUNDARY)
    needed.append(premises.nonempty(strictly=not is_sloped and not any(map(is_hopeless, needed))))
    result = result.with_conditions(*needed)
    unproved = [one for one in needed if one.verdict is not Verdict.PROVED and one.blocks]
    if holds and all(level >= _TRUSTING_LEVEL and may_be_assumed(premise) for premise in unproved):
        scope = result.scope or Scope.SAFE_SET
        result = replace(result, scope=scope, assumptions=(MASS_ASSUMPTION,) * len(unproved))
        is_large = setting.prover.is_out_of_reach(setting.query(map(zero, inequality.margins)))
        settled = is_sloped or is_large or level >= _LAST_SEARCH_LEVEL
        return Outcome(_with_verdict(result, Verdict.PROVED), settled)
    messages = [f"{MISSING_PREMISE} {premise.name!r}" for premise in unproved]
    is_blocked = any(map(is_hopeless, unproved))
    messages += [_UNSETTLED] * (not holds and not is_blocked)
    settled = is_blocked and (holds or level >= _LAST_SEARCH_LEVEL)
    return Outcome(_with_verdict(result, Verdict.UNKNOWN, *messages), settled)
