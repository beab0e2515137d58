"""Leaves, sums, products and powers, and the linear solves that only `recbf.emit` makes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any, NoReturn

import numpy as np
from flint import arb

from recbf.graph import build as b
from recbf.graph import spans
from recbf.graph.arb_numbers import ball
from recbf.graph.columns import Operation, Partials, Smt, Symmetry, UndefinedWhere, Zeros
from recbf.graph.identity import Point
from recbf.graph.node import Node, Op
from recbf.graph.operations.cells import (
    always,
    flat,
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


def smt_number(value: Fraction | int) -> str:
    size = f"(/ {abs(value.numerator)}.0 {value.denominator}.0)"
    return size if value >= 0 else f"(- {size})"


def smt_power(base: str, exponent: int) -> str:
    return f"(* 1.0 {' '.join([base] * exponent)})" if exponent else "1.0"


def _no_value(node: Node, *_args: object) -> NoReturn:
    raise KeyError(node.name or node.op)


def _exponent(node: Node) -> int:
    return int(node.numbers[0])


def _sum_ball(node: Node, *args: arb) -> arb:
    terms = (ball(factor) * arg for factor, arg in zip(node.numbers, args, strict=False))
    return sum(terms, ball(node.numbers[-1]))


def _nearest_double(value: Fraction) -> np.float64:
    try:
        return np.float64(float(value))
    except OverflowError:
        return np.float64(np.inf if value > 0 else -np.inf)


def _sum_floats(node: Node) -> Callable[..., Any]:
    numbers = [_nearest_double(value) for value in node.numbers]
    return lambda *args: sum(map(np.multiply, numbers, args), numbers[-1])


def _sum_span(node: Node, *args: Span) -> Span:
    terms = [spans.scale(factor, arg) for factor, arg in zip(node.numbers, args, strict=False)]
    offset = [spans.rational(node.numbers[-1])] if node.numbers[-1] or not terms else []
    return reduce(spans.add, terms + offset)


def _sum_residue(point: Point, node: Node, *args: int) -> int:
    return sum(point.rational(c) * arg for c, arg in zip(node.numbers, [*args, 1], strict=True))


def _sum_smt(node: Node, *args: str) -> str:
    pairs = zip(node.numbers, [*args, "1.0"], strict=True)
    return f"(+ {' '.join(f'(* {smt_number(c)} {arg})' for c, arg in pairs)})"


def _sum_sympy(sympy: Any, node: Node, *args: Any) -> Any:
    pairs = zip(node.numbers, [*args, 1], strict=True)
    return sympy.Add(*(sympy.Rational(c.numerator, c.denominator) * arg for c, arg in pairs))


def _product_partials(node: Node) -> Partials:
    pairs = [(node.args[0], node.args[1]), (node.args[1], node.args[0])]
    for x, other in pairs:
        if other.op is Op.ABS and other.args[0] is x:
            return [(x, b.scale(2, other))]
    return pairs


def _reciprocal_partials(node: Node) -> Partials:
    if guarded := log_partials(node.args[0]):
        return [(inner, b.multiply(b.negate(node), rate)) for inner, rate in guarded]
    return [(node.args[0], b.negate(square(node)))]


def _integer_power_ball(node: Node, base: arb) -> arb:
    # Arb's own power gives NaN for a ball around zero.
    result = base
    for bit in bin(_exponent(node))[3:]:
        result = result * result * (base if bit == "1" else 1)
    return result


def _power_partials(node: Node) -> Partials:
    base, exponent = node.args
    lowered = b.subtract(exponent, b.ONE)
    rate = b.multiply(exponent, b.power(base, lowered))
    growth = flat_at_zero(base, b.multiply(node, b.call(Op.LOG, base)))
    # An exponent that varies may be whole, and then the base may be negative.
    guarded = flat_at_zero(base, rate, signed=exponent.op is not Op.NUMBER)
    return [(base, b.select(lowered, guarded, rate)), (exponent, growth)]


def _power_fault(base: Node, exponent: Node) -> UndefinedWhere | None:
    value = b.rational_value(exponent)
    if value is not None and value.denominator == 1:
        return UndefinedWhere(base, "=") if value < 0 else None
    return UndefinedWhere(base, "<" if value is not None and value > 0 else "≤")


# Sums and products are simplified by their own constructors in `recbf.graph.build`.
_SUM = Operation(
    names=(),
    arity=None,
    symmetry=Symmetry.NONE,
    zeros=Zeros.UNKNOWN,
    shortcut=never,
    partials=lambda node: [(term, b.number(factor)) for factor, term in b.terms_of(node)],
    undefined=never,
    kink=None,
    picks=False,
    ball=_sum_ball,
    floats=_sum_floats,
    span=_sum_span,
    residue=_sum_residue,
    smt=Smt(term=_sum_smt),
    sympy=_sum_sympy,
    text=None,
    c=None,
    c_interval="sum",
)
_SYMBOL = Operation(
    names=(),
    arity=0,
    symmetry=Symmetry.NONE,
    zeros=Zeros.UNKNOWN,
    shortcut=never,
    partials=flat,
    undefined=never,
    kink=None,
    picks=False,
    ball=_no_value,
    floats=_no_value,
    span=_no_value,
    residue=opaque,
    smt=Smt(),
    sympy=lambda sympy, node: (sympy.Dummy if node.scope else sympy.Symbol)(node.name, real=True),
    text=None,
    c=None,
    c_interval=None,
)
_ONLY_IN_C = replace(
    _SYMBOL,
    arity=None,
    partials=_no_value,
    residue=lambda _point, node, *_args: _no_value(node),
    smt=Smt(term=_no_value),
    sympy=lambda _sympy, node, *_args: _no_value(node),
)

ROWS = {
    Op.SYMBOL: _SYMBOL,
    Op.SUM: _SUM,
    Op.NUMBER: replace(_SUM, arity=0, partials=flat),  # a sum with no terms
    Op.PI: replace(
        _SYMBOL,
        ball=of_operands(arb.pi),
        floats=always(lambda: np.pi),
        span=lambda _node: spans.PI,
        sympy=lambda sympy, _node: sympy.pi,
    ),
    Op.ALIAS: Operation(
        names=(),
        arity=1,
        symmetry=Symmetry.NONE,
        zeros=Zeros.KEEPS_SIGN,
        shortcut=never,
        partials=slope(lambda _x, _y: b.ONE),
        undefined=never,
        kink=None,
        picks=False,
        ball=lambda _node, x: x,
        floats=always(lambda x: x),
        span=lambda _node, x: x,
        residue=lambda _point, _node, x: x,
        smt=Smt(term="{0}"),
        sympy=lambda _sympy, _node, x: x,
        text=None,
        c=None,
        c_interval=None,
    ),
    Op.MUL: Operation(
        names=(),
        arity=2,
        symmetry=Symmetry.COMMUTATIVE,
        zeros=Zeros.FACTORS,
        shortcut=b.multiply,
        partials=_product_partials,
        undefined=never,
        kink=None,
        picks=False,
        ball=lambda _node, x, y: x * y,
        floats=always(np.multiply),
        span=of_operands(spans.multiply),
        residue=lambda _point, _node, x, y: x * y,
        smt=Smt(term="(* {0} {1})"),
        sympy=sympy_function("Mul"),
        text=None,
        c=None,
        c_interval="mul",
    ),
    Op.RECIPROCAL: Operation(
        names=(),
        arity=1,
        symmetry=Symmetry.ODD,
        zeros=Zeros.UNKNOWN,
        shortcut=b.reciprocal,
        partials=_reciprocal_partials,
        undefined=lambda x: UndefinedWhere(x, "="),
        kink=None,
        picks=False,
        ball=lambda _node, x: 1 / x,
        floats=always(np.reciprocal),
        span=of_operands(spans.reciprocal),
        residue=lambda point, _node, x: point.inverse(x),
        smt=Smt(facts="(= (* {0} {y}) 1)", defined="(not (= {0} 0))"),
        sympy=lambda _sympy, _node, x: 1 / x,
        text=None,
        c=None,
        c_interval="reciprocal",
    ),
    Op.INTEGER_POWER: Operation(
        names=(),
        arity=1,
        symmetry=Symmetry.NONE,
        zeros=Zeros.FACTORS,
        shortcut=never,
        partials=slope(lambda x, y: b.scale(_exponent(y), b.integer_power(x, _exponent(y) - 1))),
        undefined=never,
        kink=None,
        picks=False,
        ball=_integer_power_ball,
        floats=lambda node: lambda base: base ** _exponent(node),
        span=lambda node, x: spans.integer_power(x, _exponent(node)),
        residue=lambda point, node, x: pow(x, _exponent(node), point.prime),
        smt=Smt(term=lambda node, x: smt_power(x, _exponent(node))),
        sympy=lambda _sympy, node, x: x ** _exponent(node),
        text=None,
        c=None,
        c_interval="integer_power",
    ),
    Op.POWER: Operation(
        names=("pow", "power", "Pow"),
        arity=2,
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=b.power,
        partials=_power_partials,
        undefined=_power_fault,
        kink=None,
        picks=False,
        ball=lambda _node, x, y: x**y,
        floats=always(np.power),
        span=of_operands(spans.power),
        residue=opaque,
        smt=Smt(facts="(and (>= {y} 0) (=> (> {0} 0) (> {y} 0)))", defined="(>= {0} 0)"),
        sympy=sympy_function("Pow"),
        text=None,
        c=libm("pow"),
        c_interval="power",
    ),
    Op.FACTORS: _ONLY_IN_C,
    Op.SOLUTION: _ONLY_IN_C,
    Op.ENTRY: _ONLY_IN_C,
}
