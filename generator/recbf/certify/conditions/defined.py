"""The condition "defined": nothing that the filter computes makes it return another status."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from recbf.certify.conditions.filter_rows import Row
from recbf.certify.conditions.obligation import Claim, Condition, Obligation, positive
from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.scene import Scene
from recbf.certify.engine.tape import Term
from recbf.derive.mass import Factorisation
from recbf.graph import build as b


def _finite(scene: Scene, subject: str, terms: Sequence[Term]) -> Obligation:
    tape = scene.tape
    largest = tape.term(scene.arithmetic.largest)
    doubt = f"{subject} may have no value, or overflow on the way to it"
    computed = (term + term.noise for term in dict.fromkeys(terms))
    claims = [Claim([tape.apply("finite", term, largest)], doubt) for term in computed]
    return Obligation(Condition.DEFINED, subject, claims)


def _settings(scene: Scene) -> Iterator[Claim]:
    model, now = scene.model, scene.now
    yield Claim([positive(scene.period)], "the period may not be positive")
    for symbol, ends in {**model.input_bounds, **model.disturbances}.items():
        assert ends.low and ends.high
        width = now(b.subtract(ends.high, ends.low))
        yield Claim([width], f"the two ends for {symbol.name} may be in the wrong order")
    largest = scene.tape.term(scene.arithmetic.overflow)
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
        finite = scene.tape.apply("finite", now(weight), scene.tape.term(scene.arithmetic.largest))
        yield Claim([positive(now(weight)) + finite], f"{what} may not be a positive number")
    for computed in map(PrintedValues(now), scene.printed.weights):
        yield Claim([positive(computed)], "a weight or a penalty may round to 0")


def defined_obligations(scene: Scene, rows: Sequence[Row]) -> Iterator[Obligation]:
    """`rows` are all of the filter's."""
    seen = PrintedValues(scene.seen)
    yield Obligation(Condition.DEFINED, "the settings", list(_settings(scene)))
    for row in rows:
        yield _finite(scene, f"the row of {row.name}", row.computed)
    for barrier in scene.derivation.barriers:
        subject = f"the safe set of {barrier.constraint.name}"
        yield _finite(scene, subject, scene.safe_set(barrier, scene.seen))
    if matrix := scene.printed.cost:
        yield _finite(scene, "the cost matrix", [seen(entry) for row in matrix for entry in row])
        # A pivot that rounding could take for 0 counts as one.
        pivots = [seen(pivot) for pivot in Factorisation(matrix).pivots]
        doubt = "the cost matrix may not be positive definite"
        claims = [Claim([positive(pivot + pivot.noise * 64)], doubt) for pivot in pivots]
        yield Obligation(Condition.DEFINED, "the cost matrix", claims)


def motion_obligation(scene: Scene) -> Obligation:
    """Even a state that no row reads reaches the filter. It may have any size, so tanh is taken."""
    tape = scene.tape
    claims = [
        Claim([tape.apply("tanh", rate) + 2], f"the rate of {state.name} may have no value")
        for state, rate in scene.rates(scene.now, tape.between(-1, 1)).items()
    ]
    return Obligation(Condition.DEFINED, "the dynamics", claims, filtered=True)
