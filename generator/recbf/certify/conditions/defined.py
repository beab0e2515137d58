"""The condition "defined": nothing that the filter computes makes it return another status."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from recbf.certify.conditions.filter_rows import Row
from recbf.certify.conditions.obligation import Claim, Obligation, ProofCondition, positive
from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.engine.tape import Term
from recbf.derive.mass import Factorisation
from recbf.graph import build as b


def _finite(step: SampledStep, subject: str, terms: Sequence[Term]) -> Obligation:
    tape = step.tape
    largest = tape.term(step.arithmetic.largest)
    message = f"{subject} may have no value, or overflow on the way to it"
    computed = (term + term.noise for term in dict.fromkeys(terms))
    claims = [Claim([tape.apply("finite", term, largest)], message) for term in computed]
    return Obligation(ProofCondition.DEFINED, subject, claims)


def _settings(step: SampledStep) -> Iterator[Claim]:
    model, now = step.model, step.now
    yield Claim([positive(step.period)], "the period may not be positive")
    for symbol, ends in {**model.input_bounds, **model.disturbances}.items():
        assert ends.low and ends.high
        width = now(b.subtract(ends.high, ends.low))
        yield Claim([width], f"the two ends for {symbol.name} may be in the wrong order")
    largest = step.tape.term(step.arithmetic.overflow)
    for p in model.parameters:
        yield Claim([largest - abs(now(p))], f"{p.name} may be too large for the filter's numbers")
    for state, error in model.measurement_errors.items():
        yield Claim([now(error)], f"the measurement error of {state.name} may be negative")
    for constraint in model.constraints:
        yield Claim([now(constraint.margin)], f"the margin of {constraint.name} may be negative")
    weights = {f"the weight of {u.name}": weight for u, weight in model.input_weights.items()}
    weights |= {f"the penalty of {c.name}": c.penalty for c in model.constraints if c.penalty}
    weights |= {f"the penalty of the goal {goal.name}": goal.penalty for goal in model.goals}
    for what, weight in weights.items():
        finite = step.tape.apply("finite", now(weight), step.tape.term(step.arithmetic.largest))
        yield Claim([positive(now(weight)) + finite], f"{what} may not be a positive number")
    for computed in map(PrintedValues(now), step.printed.weights):
        yield Claim([positive(computed)], "a weight or a penalty may round to 0")


def defined_obligations(step: SampledStep, rows: Sequence[Row]) -> Iterator[Obligation]:
    """`rows` are all of the filter's."""
    seen = PrintedValues(step.seen)
    yield Obligation(ProofCondition.DEFINED, "the settings", list(_settings(step)))
    for row in rows:
        yield _finite(step, f"the row of {row.name}", row.computed)
    for barrier in step.derivation.barriers:
        subject = f"the safe set of {barrier.constraint.name}"
        yield _finite(step, subject, step.safe_set(barrier, step.seen))
    if matrix := step.printed.cost:
        yield _finite(step, "the cost matrix", [seen(entry) for row in matrix for entry in row])
        # A pivot that rounding could take for 0 counts as one.
        pivots = [seen(pivot) for pivot in Factorisation(matrix).pivots]
        message = "the cost matrix may not be positive definite"
        claims = [Claim([positive(pivot + pivot.noise * 64)], message) for pivot in pivots]
        yield Obligation(ProofCondition.DEFINED, "the cost matrix", claims)


def motion_obligation(step: SampledStep) -> Obligation:
    """Even a state that no row reads reaches the filter. It may have any size, so tanh is taken."""
    tape = step.tape
    claims = [
        Claim([tape.apply("tanh", rate) + 2], f"the rate of {state.name} may have no value")
        for state, rate in step.rates(step.now, tape.between(-1, 1)).items()
    ]
    return Obligation(ProofCondition.DEFINED, "the dynamics", claims, filtered=True)
