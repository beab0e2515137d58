"""What a filter with a delay predicts: the state when its input arrives, and how wrong that is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from recbf.derive.measurement import ErrorBounds
from recbf.derive.system import System, middle_and_reach
from recbf.errors import ModelError, Problem
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.derivative import Derivative, differentiate
from recbf.graph.node import Node, Op, symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Controller, ItemList, Model

# How far ahead of the measurement the rows are asked for.
LEAD = b.symbol("lead", "error")

MOST_SENT = 10_000
# The classical Runge–Kutta step: how far into it each stage looks, and its weight in sixths.
STAGE_OFFSETS = (Fraction(0), Fraction(1, 2), Fraction(1, 2), Fraction(1))
STAGE_WEIGHTS = (1, 2, 2, 1)
_ITEM_TERMS = 4


@dataclass(frozen=True)
class Prediction:
    """The C takes one classical Runge–Kutta step of both kinds of rates for each input sent."""

    delay: Fraction
    sent: int  # how many inputs can be on their way
    # ẋ in the states, inputs, parameters and time, with each disturbance at its middle.
    rates: tuple[Node, ...]
    # The symbol of each state's error, which starts at the state's measurement error.
    errors: Mapping[Node, Node]
    # By state, a bound on the growth of its error, to first order in the errors.
    error_rates: Mapping[Node, Node]
    # Each field that moves, `LEAD` later; the time in it is that later time.
    fields: Mapping[Node, Node]


def _periods(model: Model, controller: Controller) -> list[Fraction]:
    """The period at the parameters' defaults, and at the ends of their ranges."""
    held = symbols_in([controller.period])
    choices = [
        [model.parameters[p], *filter(None, (r.low, r.high) if (r := model.domain.get(p)) else ())]
        for p in held
    ]
    nodes = (
        substitute([controller.period], dict(zip(held, values, strict=True)))[0]
        for values in product(*choices)
    )
    return [b.rational_value(node) or Fraction(constant_value(node)) for node in nodes]


def _sent(model: Model, controller: Controller) -> int:
    shortest = min(_periods(model, controller))
    if shortest <= 0 or controller.delay > MOST_SENT * shortest:
        cause = f"the delay is more than the limit of {MOST_SENT:,} of the shortest period"
        raise ModelError(Problem(model.source.place("controller", "delay"), cause))
    return math.ceil(controller.delay / shortest)


def _advanced(model: Model, items: ItemList) -> dict[Node, Node]:
    if not set(symbols_in(items.rates.values())).isdisjoint(model.states):
        cause = "with a delay the items are predicted, so their rates cannot hold states"
        raise ModelError(Problem(model.source.place("lists", items.name, "rates"), cause))
    along = Derivative({**items.rates, TIME: b.ONE}, model.parameters)
    advanced = {}
    for field in items.rates:
        derivatives = [field]
        for _ in range(_ITEM_TERMS):
            derivatives.append(along(derivatives[-1]))
        series = taylor(derivatives, LEAD)
        (advanced[field],) = substitute([series], {TIME: b.subtract(TIME, LEAD)})
    return advanced


def taylor(derivatives: list[Node], step: Node) -> Node:
    """Σ derivatives[k]·stepᵏ/k!"""
    return b.linear(
        (Fraction(1, math.factorial(k)), b.multiply(b.integer_power(step, k), derivative))
        for k, derivative in enumerate(derivatives)
    )


def predict(system: System, error_bounds: ErrorBounds) -> Prediction | None:
    model = system.model
    if not (model.controller and model.controller.delay):
        return None
    middles = {d: middle_and_reach(interval)[0] for d, interval in model.disturbances.items()}
    rates = dict(zip(model.states, substitute(system.state_rates, middles), strict=True))
    errors = error_bounds.errors
    error_rates = {}
    for state in errors:
        # A state's own slope keeps its sign, so that a damped state forgets its error.
        slopes = (differentiate(rates[state], other, model.parameters) for other in errors)
        sizes = (
            s if x is state else b.call(Op.ABS, s) for x, s in zip(errors, slopes, strict=True)
        )
        pushed = system.of_states[state].disturbance_bound
        error_rates[state] = b.add(b.dot(sizes, errors.values()), pushed)
    fields = {f: later for items in model.lists for f, later in _advanced(model, items).items()}
    sent = _sent(model, model.controller)
    return Prediction(model.controller.delay, sent, (*rates.values(),), errors, error_rates, fields)
