"""Sines, cosines and tangents whose argument looks like degrees."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.expressions.formula import Form, terms_in
from recbf.model.expressions.scope import Angle
from recbf.model.names import quoted
from recbf.model.types import Interval, Model

_TURN, _ROUND_STEP = 360, 15


def _at_defaults(node: Node | None, model: Model) -> Fraction | None:
    """The value of a sum of numbers and parameters, if it is rational."""
    if node is None:
        return None
    total = Fraction(0)
    for term, factor in b.linear_form(node).items():
        value = b.rational_value(model.parameters.get(term, term))
        if value is None:
            return None
        total += factor * value
    return total


def _is_round(value: Fraction | None) -> bool:
    return value is not None and abs(value) <= _TURN and value % _ROUND_STEP == 0


def _is_product_of_names(angle: Angle) -> bool:
    """Such as a frequency times a time, which may well come to many radians."""
    terms = terms_in(angle.call)
    is_product = any(term.form is Form.PRODUCT for term in terms)
    return is_product and sum(term.form is Form.NAME for term in terms) > 1


def _signs(angle: Angle, model: Model) -> Iterator[str]:
    value = _at_defaults(angle.argument, model)
    if value is not None:
        is_short = (10 * value).denominator == 1 and (7 <= abs(value) <= _TURN or abs(value) == 5)
        if is_short and not _is_product_of_names(angle):
            yield f"the angle is {float(value):g}"
        return
    for term, factor in b.linear_form(angle.argument).items():
        offset = _at_defaults(b.scale(factor, term), model)
        if offset and _is_round(offset):
            yield f"the angle is shifted by {float(offset):g}"
        if abs(factor) != 1 or term not in (*model.states, *model.parameters):
            continue
        interval = model.domain.get(term, Interval())
        ends = [_at_defaults(end, model) for end in (interval.low, interval.high)]
        if all(map(_is_round, ends)) and any(ends):
            yield f"{quoted(term.name)} ranges from {ends[0]} to {ends[1]}"
        for scenario in model.scenarios:
            if (start := _at_defaults(scenario.initial.get(term), model)) and _is_round(start):
                yield f"{quoted(term.name)} starts at {start}"


def warn_of_degrees(model: Model, angles: list[Angle]) -> None:
    """Once for each sign of them."""
    seen = set()
    for angle in angles:
        if (sign := next(_signs(angle, model), None)) and sign not in seen:
            seen.add(sign)
            cause = f"{angle.formula.quote(angle.call)} takes radians, but {sign}"
            angle.entry.warn(f"{cause}, which looks like degrees; multiply degrees by pi/180")
