"""How wrong the state can be that a filter with a delay predicts, anywhere in the domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from flint import arb, arb_mat

from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.ranges import covered_ends, domain_ends, is_smooth, row_times
from recbf.certify.conditions.rounding import Arithmetic
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.library import Task
from recbf.certify.engine.tape import Ends, Tape, Term
from recbf.certify.engine.terms import UncoveredError, Values
from recbf.derive.derivation import Derivation
from recbf.derive.prediction import STAGE_OFFSETS, STAGE_WEIGHTS
from recbf.emit.printed_filter import PrintedFilter
from recbf.graph import build as b
from recbf.graph.arb_numbers import ball
from recbf.graph.budget import TooLargeError, node_budget
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node, dependents, symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME

_STEP = b.symbol("step", "delay")
_MOST_NODES = 100_000
_MOST_SENT = 200
_WIDENINGS = 6
_WRAPPED_ROUNDINGS = 4
# The classical Runge–Kutta step and the true motion first differ in this derivative.
_ORDER = 5


class Rounding(NamedTuple):
    """The arguments of `Term.blurred`."""

    error: float
    roundings: int


@dataclass(frozen=True)
class PredictionErrors:
    steps: Sequence[Fraction]
    bounds: Mapping[Node, float]  # for each state that exact arithmetic would get wrong
    rounding: Mapping[Node, Rounding]  # what the filter's arithmetic adds, to the time too
    claimed: Mapping[Node, Ends]  # by its symbol, what the filter can take each error to be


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


def runge_kutta(rates: Mapping[Node, Node], step: Node) -> list[Node]:
    """What one step adds to each value."""
    stages = [list(rates.values())]
    for offset in STAGE_OFFSETS[1:]:
        reach = b.scale(offset, step)
        trial = {x: b.add(x, b.multiply(reach, k)) for x, k in zip(rates, stages[-1], strict=True)}
        stages.append(substitute(rates.values(), trial | {TIME: b.add(TIME, reach)}))
    weights = [Fraction(weight, sum(STAGE_WEIGHTS)) for weight in STAGE_WEIGHTS]
    means = (b.linear(zip(weights, ks, strict=True)) for ks in zip(*stages, strict=True))
    return [b.multiply(step, mean) for mean in means]


def _differentiated(along: Callable[[Node], Node], node: Node) -> Node:
    for _ in range(_ORDER):
        node = along(node)
    return node


class _Predictor:
    def __init__(
        self, derivation: Derivation, printed: PrintedFilter, arithmetic: Arithmetic
    ) -> None:
        self.printed, self.arithmetic = printed, arithmetic
        model, prediction = derivation.model, derivation.prediction
        assert prediction and model.controller
        self.derivation, self.model, self.prediction = derivation, model, prediction
        self.tape = tape = Tape()
        parameters = {
            p: tape.between(*domain_ends(model, p)) if p in model.domain else Values(tape, {})(node)
            for p, node in model.parameters.items()
        }
        self._settings = Values(tape, parameters)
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
        self.increments = dict(zip(self.rates, runge_kutta(self.rates, _STEP), strict=True))
        in_step = Derivative({_STEP: b.ONE})
        in_time = Derivative(self.rates | {TIME: b.ONE})
        self.fifths = [
            (_differentiated(in_step, self.increments[state]), _differentiated(in_time, state))
            for state in model.states
        ]

    def around_domain(self, widths: Sequence[float]) -> Values:
        model, tape, leaves = self.model, self.tape, dict(self._settings.leaves)
        for state, width in zip(model.states, widths, strict=True):
            leaves[state] = tape.between(*covered_ends(model, state)) + tape.between(-width, width)
        for u, ends in zip(model.inputs, self.printed.bounds, strict=True):
            low, high = (term + term.noise for term in map(PrintedValues(self._settings), ends))
            (least, _), (_, most) = self._computed([low, high])
            leaves[u] = tape.between(least, most)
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
            rows.append([*row, *_sizes([at(system.of_states[state].disturbance_bound)])])
        return arb_mat([*rows, [0] * (len(states) + 1)])

    def _computed(self, terms: Sequence[Term]) -> list[Ends]:
        """With the filter's arithmetic. Raises if that can overflow."""
        return _enclosed(terms, self.arithmetic.rounding, self.arithmetic.overflow)

    def _printed_step(self, at: PrintedValues, step: Term) -> dict[Node, Term]:
        """What a step adds to each state and error, as `NAME_runge_kutta_step` computes it."""
        symbols = [*self.model.states, *self.prediction.errors.values()]
        rates = totals = [self.tape.zero] * len(symbols)
        for offset, weight in zip(STAGE_OFFSETS, STAGE_WEIGHTS, strict=True):
            reach = step * offset
            trial = {x: at(x) + reach * rate for x, rate in zip(symbols, rates, strict=True)}
            stage = at.where(trial | {TIME: at(TIME).blurred(self._late, roundings=1) + reach})
            rates = list(map(stage, self.printed.motion))
            totals = [total + rate * weight for total, rate in zip(totals, rates, strict=True)]
        share = step * Fraction(1, sum(STAGE_WEIGHTS))
        return {x: share * total for x, total in zip(symbols, totals, strict=True)}

    @property
    def _late(self) -> Term:
        """How wrong the instant can be at which the C ends a step: delay − later slots·period."""
        period = PrintedValues(self._settings)(self.printed.start[-1])
        slots = self.tape.between(0, len(self.steps) - 1)
        return (self.tape.term(self.prediction.delay) - slots * period).noise

    def _step_rounding(self, at: Values) -> list[float]:
        """By state, for one step. A state without a range also rounds in proportion to itself."""
        errors = dict.fromkeys(self.prediction.errors.values(), self.tape.zero)
        added = self._printed_step(
            PrintedValues(at.where(errors)), at(_STEP).blurred(self._late * 2)
        )
        noises = []
        for state in self.model.states:
            # Without a range, only the distance from where the prediction ends counts here.
            size = added[state] * len(self.steps) + (at(state) if self._has_range(state) else 0)
            noises.append(added[state].noise + size * self.tape.rounding * self._roundings(state))
        return [max(-low, high) for low, high in self._computed(noises)]

    def _roundings(self, symbol: Node) -> int:
        """The C does not wrap what it predicts, so the rows may round a value past the one turn
        that the proof covers, where the proof has a small one."""
        is_wrapped = covered_ends(self.model, symbol) != domain_ends(self.model, symbol)
        return _WRAPPED_ROUNDINGS if is_wrapped else 1

    def _has_range(self, state: Node) -> bool:
        return all(map(math.isfinite, covered_ends(self.model, state)))

    def bounds(self, at: Values, forgets: bool) -> tuple[list[float], list[float]]:
        """The errors in exact arithmetic, and those that rounding adds.

        At the end of the delay if damped states may forget errors, and else throughout it.
        """
        growth, measured = self._growth(at, forgets), _sizes(self.measured(at))
        count = len(measured)
        for j, state in enumerate(self.model.states):
            if not (self._has_range(state) or all(growth[i, j].is_zero() for i in range(count))):
                raise UncoveredError(f"with a delay, {state.name} needs a range in [domain]")
        fifths = _sizes([abs(at(ours)) + abs(at(true)) for ours, true in self.fifths])
        truncation, local = _column([*fifths, 0]), _column([*self._step_rounding(at), 0])
        errors, rounding = _column([*measured, 1]), local * 0
        flows = {step: (growth * ball(step)).exp() for step in set(self.steps)}
        for step in self.steps:
            errors = flows[step] * errors + truncation * ball(step**_ORDER / math.factorial(_ORDER))
            rounding = flows[step] * rounding + local
        wrong = self._can_be_wrong(growth, fifths, measured)
        exact = [_upper(errors[i, 0]) if i in wrong else 0.0 for i in range(count)]
        return exact, [_upper(rounding[i, 0]) for i in range(count)]

    @staticmethod
    def _can_be_wrong(growth: arb_mat, fifths: list[float], measured: list[float]) -> set[int]:
        """Arb's exponential does not keep exact zeros."""
        count = len(fifths)
        wrong = {count, *(i for i in range(count) if fifths[i] or measured[i])}
        for _ in range(count):
            wrong |= {i for i in range(count) if not all(growth[i, j].is_zero() for j in wrong)}
        return wrong

    def claimed(self, at: Values) -> dict[Node, Ends]:
        printed, symbols = PrintedValues(at), self.prediction.errors.values()
        values = dict(zip(symbols, map(printed, self.printed.start), strict=False))
        for step in self.steps if values else ():
            length = self.tape.term(step).blurred(self._late * 2)
            added = self._printed_step(printed.where(values), length)
            values = {error: value + added[error] for error, value in values.items()}
        sizes = [abs(value + value.noise) for value in values.values()]
        return dict(zip(values, self._computed(sizes), strict=True))

    def errors(self, at: Values) -> PredictionErrors:
        states = self.model.states
        exact, rounded = self.bounds(at, forgets=True)
        rounding = {
            state: Rounding(error, 0 if self._has_range(state) else len(self.steps))
            for state, error in zip(states, rounded, strict=True)
        }
        # The measurement's time is rounded, and so is its sum with the delay.
        turn = row_times(self.model)[1] if self._roundings(TIME) > 1 else 0
        size = (turn + 2 * float(self.prediction.delay)) * self._roundings(TIME)
        rounding[TIME] = Rounding(size * self.arithmetic.rounding, 1)
        wrong = {state: bound for state, bound in zip(states, exact, strict=True) if bound}
        return PredictionErrors(self.steps, wrong, rounding, self.claimed(at))


def _column(values: Sequence[float]) -> arb_mat:
    return arb_mat([[value] for value in values])


def _upper(value: arb) -> float:
    return math.nextafter(float(value.upper()), math.inf)


def prediction_errors(
    derivation: Derivation, printed: PrintedFilter, arithmetic: Arithmetic
) -> PredictionErrors | None:
    """None for a model without a delay."""
    if not derivation.prediction:
        return None
    try:
        with node_budget(_MOST_NODES):
            predictor = _Predictor(derivation, printed, arithmetic)
    except TooLargeError:
        raise UncoveredError("the dynamics are too large to bound the delay's prediction") from None
    widths = [0.0] * len(derivation.model.states)
    for _ in range(_WIDENINGS):
        # The bounds hold as long as the prediction stays this near the domain.
        at = predictor.around_domain(widths)
        throughout = list(map(sum, zip(*predictor.bounds(at, forgets=False), strict=True)))
        if all(bound < width for bound, width in zip(throughout, widths, strict=True)):
            return predictor.errors(at)
        widths = [1.25 * bound for bound in throughout]
        if not all(map(math.isfinite, widths)):
            break
    raise UncoveredError("the error of the delay's prediction grows too fast to be bounded")
