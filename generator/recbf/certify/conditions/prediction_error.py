"""How wrong the state can be that a filter with a delay predicts, anywhere in the domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from flint import arb, arb_mat

from recbf.certify.conditions.ranges import covered_ends, domain_ends, is_smooth, row_times
from recbf.certify.conditions.rounding import Arithmetic
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.library import Task
from recbf.certify.engine.tape import Ends, Tape, Term
from recbf.certify.engine.terms import UncoveredError, Values
from recbf.derive.derivation import Derivation
from recbf.derive.system import middle_and_reach
from recbf.graph import build as b
from recbf.graph.balls import ball
from recbf.graph.budget import TooLargeError, node_budget
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node, dependents, symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME

_STEP = b.symbol("step", "delay")
_MOST_NODES = 100_000
_MOST_SENT = 200
_WIDENINGS = 6
# The classical Runge–Kutta step and the true motion first differ in this derivative.
_ORDER = 5


def _enclosed(terms: Sequence[Term], rounding: float = 0, overflow: float = math.inf) -> list[Ends]:
    forms = Task([], [terms], rounding, overflow=overflow).enclose()
    ends = list(zip(forms["lo"].tolist(), forms["hi"].tolist(), strict=True))
    if not all(math.isfinite(end) for pair in ends for end in pair):
        raise UncoveredError(
            "with a delay, the dynamics and their slopes must be bounded on and around the whole "
            "[domain]; give each state a range that is clear of poles"
        )
    return ends


def _sizes(terms: Sequence[Term]) -> list[float]:
    return [max(-low, high) for low, high in _enclosed(terms)]


def _runge_kutta(rates: dict[Node, Node]) -> list[Node]:
    """What one step of length `_STEP` adds to each value."""
    stages = [list(rates.values())]
    for offset in (Fraction(1, 2), Fraction(1, 2), 1):
        reach = b.scale(offset, _STEP)
        trial = {x: b.add(x, b.multiply(reach, k)) for x, k in zip(rates, stages[-1], strict=True)}
        stages.append(substitute(rates.values(), trial | {TIME: b.add(TIME, reach)}))
    weights = [Fraction(weight, 6) for weight in (1, 2, 2, 1)]
    means = (b.linear(zip(weights, ks, strict=True)) for ks in zip(*stages, strict=True))
    return [b.multiply(_STEP, mean) for mean in means]


def _differentiated(along: Callable[[Node], Node], node: Node) -> Node:
    for _ in range(_ORDER):
        node = along(node)
    return node


class _Predictor:
    def __init__(self, derivation: Derivation) -> None:
        model, prediction = derivation.model, derivation.prediction
        assert prediction and model.controller
        self.derivation, self.model, self.prediction = derivation, model, prediction
        self.tape = Tape()
        self.rates = dict(zip(model.states, prediction.rates, strict=True))
        if not is_smooth(prediction.rates, dependents(prediction.rates, [*model.states, TIME])):
            raise UncoveredError("with a delay, the dynamics must have no kinks, jumps or tables")
        if not model.domain.keys().isdisjoint(symbols_in([model.controller.period])):
            raise UncoveredError("with a delay, the period cannot have a range")
        period = b.rational_value(substitute([model.controller.period], model.parameters)[0])
        if period is None or prediction.delay > _MOST_SENT * period:
            raise UncoveredError(f"a delay must be at most {_MOST_SENT} periods of a plain number")
        whole, part = divmod(prediction.delay, period)
        self.steps = [part] * bool(part) + [period] * whole
        errors = {symbol: prediction.error_rates[x] for x, symbol in prediction.errors.items()}
        everything = self.rates | errors
        self.increments = dict(zip(everything, _runge_kutta(everything), strict=True))
        in_step = Derivative({_STEP: b.ONE})
        in_time = Derivative(self.rates | {TIME: b.ONE})
        self.fifths = [
            (_differentiated(in_step, self.increments[state]), _differentiated(in_time, state))
            for state in model.states
        ]

    def around_domain(self, widths: Sequence[float]) -> Values:
        model, tape = self.model, self.tape
        leaves = {
            p: tape.between(*domain_ends(model, p)) if p in model.domain else Values(tape, {})(node)
            for p, node in model.parameters.items()
        }
        settings = Values(tape, dict(leaves))
        for state, width in zip(model.states, widths, strict=True):
            leaves[state] = tape.between(*covered_ends(model, state)) + tape.between(-width, width)
        for u in model.inputs:
            middle, reach = map(settings, middle_and_reach(model.input_bounds[u]))
            leaves[u] = middle + reach.either_sign
        leaves[TIME] = tape.between(*row_times(model))
        leaves[TIME] += tape.between(-self.prediction.delay, 0)
        return Values(tape, leaves | {_STEP: tape.between(0, max(self.steps))})

    def measured(self, at: Values) -> list[Term]:
        errors = self.model.measurement_errors
        return [abs(at(errors.get(state, b.ZERO))) for state in self.model.states]

    def _growth(self, at: Values, forgets: bool) -> arb_mat:
        """M, such that (errors, 1) grows no faster than M·(errors, 1)."""
        system, states = self.derivation.system, self.model.states
        columns = [Changes(at, {state: Change.by(self.tape.one)}) for state in states]
        rows = []
        for i, (state, rate) in enumerate(self.rates.items()):
            changes = [column(rate) for column in columns]
            if any(_sizes([change.jump for change in changes])):
                raise UncoveredError("with a delay, the dynamics must be smooth on the [domain]")
            slopes = _enclosed([change.steady for change in changes])
            row = [max(-low, high) for low, high in slopes]
            row[i] = slopes[i][1] if forgets else max(0.0, slopes[i][1])
            rows.append([*row, *_sizes([at(system.of_states[state].worst_push)])])
        return arb_mat([*rows, [0] * (len(states) + 1)])

    def bounds(self, at: Values, forgets: bool) -> list[float]:
        """At the end of the delay if damped states may forget errors, and else throughout it."""
        growth = self._growth(at, forgets)
        fifths = _sizes([abs(at(ours)) + abs(at(true)) for ours, true in self.fifths])
        errors = arb_mat([[size] for size in [*_sizes(self.measured(at)), 1]])
        flows = {step: (growth * ball(step)).exp() for step in set(self.steps)}
        for step in self.steps:
            truncation = arb_mat([[size] for size in [*fifths, 0]])
            errors = flows[step] * errors + truncation * ball(step**_ORDER / math.factorial(_ORDER))
        wrong = self._can_be_wrong(growth, fifths, _sizes(self.measured(at)))
        return [_upper(errors[i, 0]) if i in wrong else 0.0 for i in range(len(fifths))]

    @staticmethod
    def _can_be_wrong(growth: arb_mat, fifths: list[float], measured: list[float]) -> set[int]:
        """Arb's exponential does not keep exact zeros."""
        count = len(fifths)
        wrong = {count, *(i for i in range(count) if fifths[i] or measured[i])}
        for _ in range(count):
            wrong |= {i for i in range(count) if not all(growth[i, j].is_zero() for j in wrong)}
        return wrong

    def claimed(self, at: Values, arithmetic: Arithmetic) -> dict[Node, Ends]:
        """What the filter itself can take each error to be. Raises if its prediction can fail."""
        start = dict(zip(self.model.states, self.measured(at), strict=True))
        values = {symbol: start[state] for state, symbol in self.prediction.errors.items()}
        computed = [at(self.increments[state]) for state in self.model.states]
        for step in self.steps:
            later = at.where(values | {_STEP: self.tape.term(step)})
            values = {error: values[error] + later(self.increments[error]) for error in values}
        noises = [term.noise for term in (*computed, *values.values())]
        _enclosed(noises, arithmetic.rounding, arithmetic.overflow)
        return dict(zip(values, _enclosed([abs(value) for value in values.values()]), strict=True))


def _upper(value: arb) -> float:
    return math.nextafter(float(value.upper()), math.inf)


def prediction_errors(
    derivation: Derivation, arithmetic: Arithmetic
) -> tuple[dict[Node, float], dict[Node, Ends]]:
    """A bound on the error of each state that has one, and the range of each error symbol."""
    try:
        with node_budget(_MOST_NODES):
            predictor = _Predictor(derivation)
    except TooLargeError:
        raise UncoveredError("the dynamics are too large to bound the delay's prediction") from None
    states = derivation.model.states
    widths = [0.0] * len(states)
    for _ in range(_WIDENINGS):
        # The bounds hold as long as the prediction stays this near the domain.
        at = predictor.around_domain(widths)
        throughout = predictor.bounds(at, forgets=False)
        if all(bound < width or not bound for bound, width in zip(throughout, widths, strict=True)):
            bounds = zip(states, predictor.bounds(at, forgets=True), strict=True)
            wrong = {state: bound for state, bound in bounds if bound}
            return wrong, predictor.claimed(at, arithmetic)
        widths = [1.25 * bound for bound in throughout]
        if not all(map(math.isfinite, widths)):
            break
    raise UncoveredError("the error of the delay's prediction grows too fast to be bounded")
