"""The tests that a filter makes of its arguments, beside that they are finite."""

from __future__ import annotations

from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.graph import build as b
from recbf.model.types import Model


def valid_body(model: Model, names: ModelNames) -> Body | None:
    """Tests the parameters whose wrong sign would loosen the rows unnoticed."""
    ranges = [(r.low, r.high) for r in model.disturbances.values() if r.low and r.high]
    sizes = [
        *(b.subtract(high, low) for low, high in ranges),
        *model.measurement_errors.values(),
        *(constraint.margin for constraint in model.constraints),
    ]
    periods = [model.controller.period] if model.controller else []
    periods, sizes = (
        [n for n in dict.fromkeys(ns) if not n.is_constant] for ns in (periods, sizes)
    )
    if not periods and not sizes:
        return None
    roots = optimise([*periods, *sizes])
    body = Body(names, roots, "")
    zero = names.precision.literal(0)
    relations = [">"] * len(periods) + [">="] * len(sizes)
    body.compute(roots, keep=True)
    tests = (f"({body.value(n)} {sign} {zero})" for n, sign in zip(roots, relations, strict=True))
    body.statement(f"return {' && '.join(tests)};")
    return body


def covers_delay_body(model: Model, names: ModelNames) -> Body | None:
    """Tests that the inputs in `sent` last as long as the delay, but for rounding."""
    controller = model.controller
    if not controller or not controller.delay or controller.period.is_constant:
        return None
    (period,) = roots = optimise([controller.period])
    body = Body(names, roots, "")
    body.compute(roots, keep=True)
    count = f"({names.precision.c_type}){names.macro}_NSENT"
    least = names.precision.literal(controller.delay * 999_999 / 1_000_000)
    body.statement(f"return ({count} * {body.value(period)}) >= {least};")
    return body
