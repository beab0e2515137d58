"""Roots, exponentials, and the circular and hyperbolic functions."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from math import isqrt

import numpy as np
from flint import arb

from recbf.graph import build as b
from recbf.graph import spans
from recbf.graph.build import ONE, PI, ZERO
from recbf.graph.columns import Kink, Operation, Partials, Smt, Symmetry, UndefinedWhere, Zeros
from recbf.graph.node import Node, Op, unaliased
from recbf.graph.operations.cells import (
    always,
    libm,
    never,
    of_operands,
    opaque,
    slope,
    square,
    sympy_function,
)
from recbf.graph.operations.slopes import flat_at_zero, log_partials
from recbf.graph.spans import Span

# The value lies between 0 and the operand, or beyond the operand.
SHRINKS = (
    "(ite (> {0} 0) (and (> {y} 0) (< {y} {0})) "
    "(ite (< {0} 0) (and (< {y} 0) (> {y} {0})) (= {y} 0)))"
)
_GROWS = "(ite (> {0} 0) (> {y} {0}) (ite (< {0} 0) (< {y} {0}) (= {y} 0)))"
ROOT_FACTS = "(and (>= {y} 0) (= (* {y} {y}) {0}))"


def _function(
    *names: str,
    symmetry: Symmetry,
    zeros: Zeros,
    shortcut: Callable[[Node], Node | None],
    partials: Callable[[Node], Partials],
    undefined: Callable[[Node], UndefinedWhere | None],
    span: Callable[[Span], Span],
    residue: Callable[..., int],
    smt: Smt,
) -> Operation:
    """A function that is smooth inside its domain, and that Arb, SymPy and C call by one name."""
    name = names[0]
    return Operation(
        names=names,
        arity=1,
        symmetry=symmetry,
        zeros=zeros,
        shortcut=shortcut,
        partials=partials,
        undefined=undefined,
        kink=None,
        picks=False,
        ball=of_operands(getattr(arb, name)),
        floats=always(next(getattr(np, one) for one in names if hasattr(np, one))),
        span=of_operands(span),
        residue=residue,
        smt=smt,
        sympy=sympy_function(name),
        text=name,
        c=libm(name),
        c_interval=name,
    )


def _at(argument: Node, value: Node) -> Callable[[Node], Node | None]:
    return lambda x: value if x is argument else None


def _quarter_turns(*values: int) -> Callable[[Node], Node | None]:
    def shortcut(angle: Node) -> Node | None:
        factor, core = b.split_factor(angle)
        is_exact = angle is ZERO or (core is PI and (2 * factor).denominator == 1)
        return b.number(values[int(2 * factor) % 4]) if is_exact else None

    return shortcut


def _rational_root(x: Node) -> Node | None:
    value = b.rational_value(x)
    if value is None or value < 0:
        return None
    root = Fraction(isqrt(value.numerator), isqrt(value.denominator))
    return b.number(root) if root * root == value else None


def _asin_slope(x: Node, _y: Node) -> Node:
    gap = b.multiply(b.subtract(ONE, x), b.add(ONE, x))
    return flat_at_zero(gap, b.reciprocal(b.call(Op.SQRT, gap)))


def _beyond_one(x: Node) -> UndefinedWhere:
    return UndefinedWhere(b.subtract(ONE, square(x)), "<")


def _wrapped_angle(y: Node, x: Node) -> Node | None:
    """atan2(sin a, cos a) is wrap(a)."""
    (sign, sine), cosine = b.split_factor(unaliased(y)), unaliased(x)
    if abs(sign) == 1 and (sine.op, cosine.op) == (Op.SIN, Op.COS) and sine.args == cosine.args:
        return b.call(Op.WRAP, b.scale(sign, sine.args[0]))
    return None


def _atan2_partials(node: Node) -> Partials:
    y, x = node.args
    inverse = b.reciprocal(b.add(square(x), square(y)))
    return [(y, b.multiply(x, inverse)), (x, b.negate(b.multiply(y, inverse)))]


# An angle in (−π, π] jumps where it reaches either end.
CUT = Kink(jumps=True, switch=lambda angle: b.subtract(square(PI), square(angle)), sides=None)

ROWS = {
    Op.SQRT: _function(
        "sqrt",
        symmetry=Symmetry.NONE,
        zeros=Zeros.SIZE,
        shortcut=_rational_root,
        partials=slope(lambda x, y: flat_at_zero(x, b.scale(Fraction(1, 2), b.reciprocal(y)))),
        undefined=lambda x: UndefinedWhere(x, "<"),
        span=spans.square_root,
        residue=lambda point, node, x: point.root(node, x),
        smt=Smt(facts=ROOT_FACTS, defined="(>= {0} 0)"),
    ),
    Op.EXP: _function(
        "exp",
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_at(ZERO, ONE),
        partials=slope(lambda _x, y: y),
        undefined=never,
        span=spans.exp,
        residue=lambda point, node, _x: point.exp(node.args[0]),
        smt=Smt(
            facts="(ite (= {0} 0) (= {y} 1) "
            "(and (> {y} 0) (> {y} (+ 1 {0})) (< (* {y} (- 1 {0})) 1)))"
        ),
    ),
    Op.LOG: _function(
        "log",
        "ln",
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_at(ONE, ZERO),
        partials=lambda y: log_partials(y.args[0]) or [(y.args[0], b.reciprocal(y.args[0]))],
        undefined=lambda x: UndefinedWhere(x, "≤"),
        span=spans.log,
        residue=opaque,
        smt=Smt(
            facts="(ite (= {0} 1) (= {y} 0) (and (< {y} (- {0} 1)) (> (* {y} {0}) (- {0} 1))))",
            defined="(> {0} 0)",
        ),
    ),
    # The SMT engine opens tangents, and puts each sine and cosine on the unit circle.
    Op.SIN: _function(
        "sin",
        symmetry=Symmetry.ODD,
        zeros=Zeros.UNKNOWN,
        shortcut=_quarter_turns(0, 1, 0, -1),
        partials=slope(lambda x, _y: b.call(Op.COS, x)),
        undefined=never,
        span=spans.sin,
        residue=lambda point, node, _x: point.rotation(node.args[0])[1],
        smt=Smt(),
    ),
    Op.COS: _function(
        "cos",
        symmetry=Symmetry.EVEN,
        zeros=Zeros.UNKNOWN,
        shortcut=_quarter_turns(1, 0, -1, 0),
        partials=slope(lambda x, _y: b.negate(b.call(Op.SIN, x))),
        undefined=never,
        span=spans.cos,
        residue=lambda point, node, _x: point.rotation(node.args[0])[0],
        smt=Smt(),
    ),
    Op.TAN: _function(
        "tan",
        symmetry=Symmetry.ODD,
        zeros=Zeros.UNKNOWN,
        shortcut=_at(ZERO, ZERO),
        partials=slope(lambda _x, y: b.add(ONE, square(y))),
        undefined=lambda x: UndefinedWhere(b.call(Op.COS, x), "="),
        span=lambda x: spans.multiply(spans.sin(x), spans.reciprocal(spans.cos(x))),
        residue=lambda point, node, _x: point.tangent(point.rotation(node.args[0])),
        smt=Smt(),
    ),
    Op.ASIN: _function(
        "asin",
        "arcsin",
        symmetry=Symmetry.ODD,
        zeros=Zeros.KEEPS_SIGN,
        shortcut=_at(ZERO, ZERO),
        partials=slope(_asin_slope),
        undefined=_beyond_one,
        span=spans.asin,
        residue=opaque,
        smt=Smt(facts=_GROWS, defined="(<= (* {0} {0}) 1)"),
    ),
    Op.ACOS: _function(
        "acos",
        "arccos",
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_at(ONE, ZERO),
        partials=slope(lambda x, y: b.negate(_asin_slope(x, y))),
        undefined=_beyond_one,
        span=lambda x: spans.quarter_turn_less(spans.asin(x)),
        residue=opaque,
        smt=Smt(),
    ),
    Op.ATAN: _function(
        "atan",
        "arctan",
        symmetry=Symmetry.ODD,
        zeros=Zeros.KEEPS_SIGN,
        shortcut=_at(ZERO, ZERO),
        partials=slope(lambda x, _y: b.reciprocal(b.add(ONE, square(x)))),
        undefined=never,
        span=spans.atan,
        residue=opaque,
        smt=Smt(facts=SHRINKS),
    ),
    Op.ATAN2: Operation(
        names=("atan2", "arctan2"),
        arity=2,
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_wrapped_angle,
        partials=_atan2_partials,
        undefined=lambda y, x: UndefinedWhere(b.add(square(x), square(y)), "="),
        kink=CUT,
        picks=False,
        ball=of_operands(arb.atan2),
        floats=always(np.arctan2),
        span=of_operands(spans.atan2),
        residue=opaque,
        smt=Smt(),
        sympy=sympy_function("atan2"),
        text="atan2",
        c=libm("atan2"),
        c_interval="atan2",
    ),
    Op.SINH: _function(
        "sinh",
        symmetry=Symmetry.ODD,
        zeros=Zeros.KEEPS_SIGN,
        shortcut=_at(ZERO, ZERO),
        partials=slope(lambda x, _y: b.call(Op.COSH, x)),
        undefined=never,
        span=spans.sinh,
        residue=lambda point, node, _x: point.hyperbolic(node.args[0])[1],
        smt=Smt(facts=_GROWS),
    ),
    Op.COSH: _function(
        "cosh",
        symmetry=Symmetry.EVEN,
        zeros=Zeros.UNKNOWN,
        shortcut=_at(ZERO, ONE),
        partials=slope(lambda x, _y: b.call(Op.SINH, x)),
        undefined=never,
        span=spans.cosh,
        residue=lambda point, node, _x: point.hyperbolic(node.args[0])[0],
        smt=Smt(facts="(ite (= {0} 0) (= {y} 1) (> {y} 1))"),
    ),
    Op.TANH: _function(
        "tanh",
        symmetry=Symmetry.ODD,
        zeros=Zeros.KEEPS_SIGN,
        shortcut=_at(ZERO, ZERO),
        partials=slope(lambda _x, y: b.subtract(ONE, square(y))),
        undefined=never,
        span=spans.tanh,
        residue=lambda point, node, _x: point.tangent(point.hyperbolic(node.args[0])),
        smt=Smt(facts=f"(and (< (* {{y}} {{y}}) 1) {SHRINKS})"),
    ),
}
