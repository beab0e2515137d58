"""The paper's row, L_g h·u + L_f h + α(h) ≥ margin, as the filter uses it."""

from __future__ import annotations

from recbf.derive.barrier import Barrier
from recbf.derive.constructions import DERIVED
from recbf.derive.gains import apply_gain
from recbf.derive.measurement import ErrorBounds
from recbf.derive.system import Row
from recbf.graph import build as b
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, Op
from recbf.graph.rewrite import replace
from recbf.model.types import Method


def _least_safe(error_bounds: ErrorBounds, barrier: Barrier) -> dict[Node, Node]:
    """The shape's bindings, each moved as far as the errors allow in the way that lowers h."""
    shape, bindings = barrier.shape, dict(barrier.shape.bindings)
    lowest = {
        rate: b.negate(error_bounds.linear(output.rates.drift))
        for rate, output in zip(shape.rates, barrier.outputs, strict=True)
    }
    lowest |= {
        symbol: b.negate(error_bounds.curved(output.value))
        for symbol, output in zip(shape.symbols, barrier.outputs, strict=True)
    }
    if barrier.constraint.method is Method.BACKSTEPPING:
        # Its h falls as a tracking error, or that error's rate, grows in size.
        for error, rate in zip(shape.symbols[1:], shape.rates[1:], strict=True):
            for symbol in (error, rate):
                down = lowest[symbol]
                lowest[symbol] = b.select(bindings[error], down, b.negate(down))
    for symbol, shift in lowest.items():
        if shift is not b.ZERO:
            worst = b.symbol_for("worst_{}", DERIVED, symbol)
            bindings[symbol] = b.named_like(worst, b.add(bindings[symbol], shift))
    return bindings


def paper_row(error_bounds: ErrorBounds, barrier: Barrier) -> tuple[Row, Node]:
    """a and b of a·u + b ≥ 0, for the least safe state that the measurement allows."""
    if not error_bounds.errors:
        return barrier.lgh, barrier.residual
    shape, h = barrier.shape, barrier.shape.construction.h
    residual = b.add(shape.lfh, apply_gain(barrier.gains.filter_alpha, h), b.negate(barrier.margin))
    for symbol, output in zip(shape.symbols, barrier.outputs, strict=True):
        error_bound = b.add(
            error_bounds.of_effect(output.rates.row), error_bounds.of_disturbances(output.rates)
        )
        if error_bound is not b.ZERO:
            slope = b.call(Op.ABS, differentiate(h, symbol))
            residual = b.subtract(residual, b.multiply(slope, error_bound))
    offset, *slopes = replace(
        [residual, *shape.slopes.values()], _least_safe(error_bounds, barrier)
    )
    return barrier.row_from(slopes), offset
