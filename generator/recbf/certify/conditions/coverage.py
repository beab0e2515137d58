"""What the proof cannot cover in a model, and what it takes for granted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from recbf.certify.conditions.arithmetic import ARITHMETIC
from recbf.certify.conditions.ranges import domain_ends, fixed_parameters
from recbf.certify.search.surroundings import surroundings
from recbf.derive.derivation import Derivation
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
    for items in model.lists:
        yield f"the proof does not cover lists, and the model has the list {items.name}"
    for u in model.inputs:
        bounds = model.input_bounds.get(u, Interval())
        if bounds.low is None or bounds.high is None:
            yield f"the proof needs both [input_bounds] of {u.name}, to bound a period's reach"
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


def period_text(model: Model) -> str:
    """A number, or a formula in the parameters that have ranges."""
    assert model.controller
    (period,) = substitute([model.controller.period], fixed_parameters(model))
    return f"{constant_value(period):g}" if period.is_constant else brief(period)


def assumptions(derivation: Derivation, precision: Precision) -> Iterator[str]:
    model = derivation.model
    assert model.controller
    yield "the plant follows the model, with the parameters that the filter has"
    if fixed := fixed_parameters(model):
        values = ", ".join(f"{p.name} = {constant_value(value):g}" for p, value in fixed.items())
        yield f"parameters without a range keep their defaults: {values}"
    for p in model.parameters:
        if p not in fixed:
            yield f"{p.name} is a constant in {_range_text(model, p)}"
    for state in model.states:
        if state in surroundings(model) and state in model.domain:
            yield f"{state.name}, which no input reaches, stays in {_range_text(model, state)}"
    if TIME in model.domain:
        yield f"the time stays in {_range_text(model, TIME)}"
    if free := [x for x in model.states if not all(map(math.isfinite, domain_ends(model, x)))]:
        yield f"states with no end to their range stay of a moderate size: {_names(free)}"
    if model.measurement_errors:
        yield f"measurements of {_names(model.measurement_errors)} are within their stated errors"
    if model.controller.delay:
        yield (
            "the true state stays in the domain until the first filtered input takes effect, and "
            "is in the safe set then; `sent` always holds the inputs that are on their way"
        )
    if soft := [one.name for one in model.constraints if one.penalty is not None]:
        yield f"nothing is promised for soft constraints: {', '.join(soft)}"
    arithmetic = ARITHMETIC[precision]
    yield (
        f"the filter runs in {precision.name.lower()} precision, its rows round no worse than by "
        f"{arithmetic.rounding:.0e} in each operation, and its solver finds an input when "
        f"{arithmetic.room:.0e} of each input's range is open"
    )
