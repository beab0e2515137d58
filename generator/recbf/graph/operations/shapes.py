"""What `smooth_max`, `smooth_min`, `norm` and `wrap` are made of."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb

from recbf.graph import build as b
from recbf.graph import spans
from recbf.graph.build import ONE, PI, ZERO
from recbf.graph.columns import Kink, Operation, Partials, Smt, Symmetry, Zeros
from recbf.graph.node import Node, Op
from recbf.graph.operations.cells import (
    always,
    first_operand,
    helper,
    libm,
    never,
    of_operands,
    opaque,
    piecewise,
    slope,
    square,
    sympy_function,
)
from recbf.graph.operations.elementary import CUT, ROOT_FACTS

_HALF = Fraction(1, 2)


def _shares(node: Node) -> Partials:
    """eᵃ/(eᵃ + eᵇ) through tanh, whose slopes are polynomials in itself and never overflow."""
    first, second = node.args
    lead = b.call(Op.TANH, b.scale(_HALF, b.subtract(first, second)))
    return [
        (first, b.scale(_HALF, b.add(ONE, lead))),
        (second, b.scale(_HALF, b.subtract(ONE, lead))),
    ]


def _log_add_exp_ball(_node: Node, x: arb, y: arb) -> arb:
    return x.max(y) + (-abs(x - y)).exp().log1p()


def _log_add_exp_sympy(sympy: Any, _node: Node, x: Any, y: Any) -> Any:
    from sympy.codegen.numpy_nodes import logaddexp

    return logaddexp(sympy.sympify(x), sympy.sympify(y))


def _norm_ball(_node: Node, squares: arb) -> arb:
    return squares.nonnegative_part().sqrt()


def _inverse_shortcut(size: Node) -> Node | None:
    value = b.rational_value(size)
    return None if value is None else b.reciprocal(size) if value > 0 else ZERO


def _inverse_span(_node: Node, size: spans.Span) -> spans.Span:
    inverse = spans.reciprocal(spans.Span(np.maximum(size.low, 0.0), size.high))
    high = np.where(size.high > 0, inverse.high, 0.0)
    return spans.Span(np.where(size.low > 0, inverse.low, 0.0), high)


def _wrap_shortcut(angle: Node) -> Node | None:
    factor, core = b.split_factor(angle)
    if core is PI:
        return b.scale(factor - 2 * math.ceil(factor / 2 - _HALF), PI)
    return angle if core is ONE and abs(factor) <= 3 else None


def _wrap_ball(_node: Node, angle: arb) -> arb:
    turns = (angle / (2 * arb.pi()) - 0.5).ceil()
    return angle - 2 * arb.pi() * turns if turns.is_exact() else arb.pi().union(-arb.pi())


ROWS = {
    Op.LOG_ADD_EXP: Operation(
        names=(),
        arity=2,
        symmetry=Symmetry.COMMUTATIVE,
        zeros=Zeros.UNKNOWN,
        shortcut=never,
        partials=_shares,
        undefined=never,
        kink=None,
        picks=False,
        ball=_log_add_exp_ball,
        floats=always(np.logaddexp),
        span=of_operands(spans.log_add_exp),
        residue=opaque,
        # log 2 lies between 0.693147 and 0.693148.
        smt=Smt(
            facts="(and (> {y} {0}) (> {y} {1}) (> {y} (+ (/ (+ {0} {1}) 2) 0.693147)) "
            "(< {y} (+ (ite (< {0} {1}) {1} {0}) 0.693148)))"
        ),
        sympy=_log_add_exp_sympy,
        text="logaddexp",
        c=helper("log_add_exp"),
        c_interval="log_add_exp",
    ),
    # Unlike a plain root, it is known to be a cone: its slope is bounded, and 0 at the tip.
    Op.NORM: Operation(
        names=(),
        arity=1,
        symmetry=Symmetry.NONE,
        zeros=Zeros.SIZE,
        shortcut=lambda squares: b.call(Op.SQRT, squares) if squares.is_constant else None,
        partials=slope(lambda _x, y: b.scale(_HALF, b.call(Op.PSEUDO_INVERSE, y))),
        undefined=never,
        kink=Kink(jumps=False, switch=lambda node: node, sides=None),
        picks=False,
        ball=_norm_ball,
        floats=always(np.sqrt),
        span=of_operands(spans.square_root),
        residue=lambda point, node, x: point.root(node, x),
        smt=Smt(facts=ROOT_FACTS),
        sympy=sympy_function("sqrt"),
        text="sqrt",
        c=libm("sqrt"),
        c_interval="sqrt",
    ),
    Op.PSEUDO_INVERSE: Operation(
        names=(),
        arity=1,
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_inverse_shortcut,
        partials=slope(lambda _x, y: b.negate(square(y))),
        undefined=never,
        kink=Kink(jumps=True, switch=first_operand, sides=None),
        picks=False,
        ball=lambda _node, x: arb(0) if x <= 0 else 1 / x,
        floats=always(lambda x: np.where(x <= 0, 0.0, np.divide(1.0, x))),
        span=_inverse_span,
        residue=opaque,
        smt=Smt(facts="(ite (> {0} 0) (= (* {0} {y}) 1) (= {y} 0))"),
        sympy=lambda sympy, _node, x: piecewise(
            1 / x, sympy.Gt(x, 0, evaluate=False), sympy.S.Zero
        ),
        text="pseudo_inverse",
        c=helper("pseudo_inverse"),
        c_interval="pseudo_inverse",
    ),
    Op.WRAP: Operation(
        names=("wrap",),
        arity=1,
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_wrap_shortcut,
        partials=slope(lambda _x, _y: ONE),
        undefined=never,
        kink=CUT,
        picks=False,
        ball=_wrap_ball,
        floats=always(lambda x: x - math.tau * np.ceil(x / math.tau - 0.5)),
        span=of_operands(spans.wrap),
        residue=opaque,
        smt=Smt(facts="(=> (< (- 3.14159) {0} 3.14159) (= {y} {0}))"),
        sympy=lambda sympy, _node, x: sympy.atan2(sympy.sin(x), sympy.cos(x)),
        text="wrap",
        c=helper("wrap"),
        c_interval="wrap",
    ),
}
