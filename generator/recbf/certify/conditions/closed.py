"""The conditions "bounded" and "closed": the safe set has an end, and keeps within the domain."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from recbf.certify.conditions.obligation import Claim, Obligation, ProofCondition
from recbf.certify.conditions.ranges import constant_ends, fixed_parameters
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.engine.tape import Term
from recbf.derive.exogenous import exogenous_states
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.graph.rewrite import substitute
from recbf.model.types import Interval

# A set that reaches this far is taken to have no end.
_FAR = 2.0**30


def bounded_obligations(step: SampledStep, read: Collection[Term]) -> Iterator[Obligation]:
    """The other conditions do not need these, but would fail without saying why."""
    for symbol, variable in step.variables.items():
        if variable in read and not all(map(math.isfinite, variable.ends)):
            message = f"the safe set may have no end in {symbol.name}; give it a range in [domain]"
            claim = Claim([step.tape.term(_FAR) - abs(variable)], message)
            yield Obligation(ProofCondition.BOUNDED, symbol.name, [claim])


def _follows_from_a_psi(step: SampledStep, state: Node, sign: int, end: Node) -> bool:
    """Whether some hard ψ is a plain limit on the state, at this end of its range or within it."""
    for barrier in step.hard:
        (psi,) = substitute([barrier.constraint.psi], fixed_parameters(step.model))
        terms = b.linear_form(psi)
        slope = terms.pop(state, 0)
        if slope * sign < 0 and all(term.is_constant for term in terms):
            at_end = b.linear([(slope, end), *((factor, term) for term, factor in terms.items())])
            if at_end is b.ZERO or constant_ends(at_end)[1] <= 0:
                return True
    return False


def closed_obligations(step: SampledStep) -> Iterator[Obligation]:
    assumed = exogenous_states(step.model)
    for state in step.model.states:
        interval = step.model.domain.get(state, Interval())
        for sign, side, end in ((-1, "lower", interval.low), (1, "upper", interval.high)):
            if end is None or state in assumed or _follows_from_a_psi(step, state, sign, end):
                continue
            # The room to the face is no less, at any time, than a line between its two ends.
            beyond = step.now(state) + step.period * step.speeds[state] - step.now(end)
            message = (
                f"{state.name} may cross the {side} end of its range; widen the range, or add a "
                "constraint that keeps it inside"
            )
            claim = Claim([-beyond if sign > 0 else beyond], message)
            yield Obligation(
                ProofCondition.CLOSED, f"the {side} end of {state.name}", [claim], True
            )
