"""What the proof cannot cover in a model, and what it takes for granted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from recbf.certify.conditions.ranges import (
    constant_ends,
    covered_ends,
    domain_ends,
    fixed_parameters,
)
from recbf.certify.conditions.rounding import ARITHMETIC
from recbf.derive.derivation import Derivation
from recbf.derive.exogenous import exogenous_states
from recbf.emit.precision import Precision
from recbf.graph.balls import constant_value
from recbf.graph.node import Node
from recbf.graph.rewrite import substitute
from recbf.graph.text import brief
from recbf.model.types import TIME, Interval, Method, Model


def _names(symbols: Iterable[Node]) -> str:
    return ", ".join(symbol.name for symbol in symbols)


def uncovered(derivation: Derivation) -> Iterator[str]:
    """Parts of the model that no choice of gains brings within the proof's reach."""
    model = derivation.model
    if cause := model.exclusions.certificate:
        yield cause
        return
    for items in model.lists:
        yield f"the proof does not cover lists, and the model has the list {items.name}"
    for u in model.inputs:
        bounds = model.input_bounds.get(u, Interval())
        if bounds.low is None or bounds.high is None:
            yield f"the proof needs both [input_bounds] of {u.name}, to bound a period's reach"
    for p, default in model.parameters.items():
        (low, high), (least, most) = domain_ends(model, p), constant_ends(default)
        if most < low or least > high:
            yield (
                f"the default of {p.name} is outside its range, {_range_text(model, p)}, so a "
                "certificate would not hold for the generated defaults"
            )
    hard = [barrier for barrier in derivation.barriers if barrier.constraint.penalty is None]
    if not hard:
        yield "every constraint is soft, so there is nothing to certify"
    for barrier in hard:
        is_driven = (one.rates.has_input or one.rates.is_disturbed for one in barrier.outputs[:-1])
        if barrier.constraint.method is Method.HOCBF and any(is_driven):
            yield (
                f"an input or a disturbance acts below the top level of {barrier.constraint.name}, "
                'and then the h of a HOCBF does not keep ψ ≥ 0; use method = "recbf"'
            )


def _range_text(model: Model, symbol: Node) -> str:
    interval = model.domain[symbol]
    low = f"{constant_value(interval.low):g}" if interval.low else "-inf"
    high = f"{constant_value(interval.high):g}" if interval.high else "inf"
    return f"[{low}, {high}]"


def _period_text(model: Model) -> str:
    """A number, or a formula in the parameters that have ranges."""
    assert model.controller
    (period,) = substitute([model.controller.period], fixed_parameters(model))
    return f"{constant_value(period):g}" if period.is_constant else brief(period)


def _limited_exogenous_states(model: Model) -> list[Node]:
    return [
        x
        for x in (*model.states, TIME)
        if x in model.domain and x in exogenous_states(model) | {TIME}
    ]


def promise(model: Model, unbounded: Iterable[str] = ()) -> str:
    """The sentence that a certificate proves; `unbounded` is that of the `Proof`."""
    assert model.controller
    start, subject = "From any state of the safe set", "the filter"
    if model.controller.delay:
        start = "Once a filtered input takes effect in the safe set"
        subject = f"{model.name}_filter_delayed"
    psi = "every hard ψ" if any(one.penalty for one in model.constraints) else "every ψ"
    limits = [f"{name} stays finite" for name in unbounded]
    for x in _limited_exogenous_states(model):
        # The filter looks a delay ahead, and the proof has followed only the time that far.
        more = " for one more delay" if model.controller.delay and x is not TIME else ""
        limits.append(f"{x.name} stays in {_range_text(model, x)}{more}")
    end = f"for as long as {' and '.join(limits)}" if limits else "for ever"
    return (
        f"{start}, for any nominal input and any disturbance in range, at a period of "
        f"{_period_text(model)} and within the input bounds, {subject} always returns OK and {psi} "
        f"stays ≥ 0, between samples too, {end}."
    )


def _assumed_ranges(model: Model) -> Iterator[str]:
    for x in _limited_exogenous_states(model):
        yield f"{x.name}, which no input reaches, stays in {_range_text(model, x)}"
    endless = []
    for x in () if model.exclusions.certificate else (*model.states, TIME):
        ends = covered_ends(model, x)
        if ends != domain_ends(model, x):
            yield (
                f"the caller wraps {x.name}, by multiples of {ends[1]:.9g}, into "
                f"[{-ends[1] / 2:.3g}, {ends[1]:.3g}]; the rounding of larger values is not covered"
            )
        elif x is not TIME and not all(map(math.isfinite, ends)):
            endless.append(x)
    if endless:
        yield f"states with no end to their range stay finite: {_names(endless)}"


def assumptions(derivation: Derivation, precision: Precision) -> Iterator[str]:
    model, arithmetic = derivation.model, ARITHMETIC[precision]
    assert model.controller
    yield "the plant follows the model, with the parameters that the filter has"
    if fixed := fixed_parameters(model):
        values = ", ".join(f"{p.name} = {constant_value(value):g}" for p, value in fixed.items())
        yield f"parameters without a range keep their defaults: {values}"
    for p in model.parameters:
        if p not in fixed:
            yield f"{p.name} is a constant in {_range_text(model, p)}"
    yield from _assumed_ranges(model)
    if model.measurement_errors:
        yield f"measurements of {_names(model.measurement_errors)} are within their stated errors"
    if model.controller.delay:
        yield (
            "the true state stays in the domain until the first filtered input takes effect, and "
            "is in the safe set then; `sent` holds the inputs that are really on their way, and "
            "those that it starts with are within the bounds"
        )
    if soft := [one.name for one in model.constraints if one.penalty is not None]:
        yield f"nothing is promised for soft constraints: {', '.join(soft)}"
    yield f"the nominal input is a number, and below {arithmetic.largest:.0e} in size"
    yield (
        f"the filter runs in {precision.name.lower()} precision and is compiled without fast "
        f"math, so that each operation rounds by at most {arithmetic.rounding:.0e}; its searches "
        f"end within their limits, and its solver finds an input when {arithmetic.room:.0e} of "
        "each input's range is open"
    )
