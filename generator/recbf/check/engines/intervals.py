"""Outward-rounded interval arithmetic on many boxes at once.

IEEE 754 rounds + − × ÷ √ correctly, so one step outwards encloses them; every other function is
enclosed by Arb at the ends. An enclosure covers the points where the expression is defined and says
nothing of the others. A low end is never +∞ and a high end never −∞, so sums have no NaN.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from recbf.check.engines.query import Box
from recbf.graph.balls import ball, evaluate, working_precision
from recbf.graph.node import Node, Op, walk
from recbf.model.types import Interval

Floats = Any  # a float, or an array with one for each box

_INF, _LARGEST = math.inf, sys.float_info.max
_HALF_PI_ABOVE = math.nextafter(math.pi / 2, 2)
# Each increasing function's bounds, and the arguments between which Arb is asked.
_INCREASING = {
    Op.EXP: (0.0, _INF, -700.0, 700.0),
    Op.LOG: (-_INF, _INF, math.ulp(0.0), _LARGEST),
    Op.ATAN: (-_HALF_PI_ABOVE, _HALF_PI_ABOVE, -_LARGEST, _LARGEST),
    Op.ASIN: (-_HALF_PI_ABOVE, _HALF_PI_ABOVE, -1.0, 1.0),
    Op.SINH: (-_INF, _INF, -700.0, 700.0),
    Op.TANH: (-1.0, 1.0, -700.0, 700.0),
}
# Up to here, counting turns in doubles is off by far less than the slack.
_LARGEST_ANGLE, _TURN_SLACK = 1e5, 1e-9


class Span(NamedTuple):
    low: Floats
    high: Floats


def _down(value: Floats) -> Floats:
    return np.nextafter(value, -_INF)


def _up(value: Floats) -> Floats:
    return np.nextafter(value, _INF)


def _ends(value: arb) -> Span:
    if not value.is_finite():
        return Span(-_INF, _INF)
    low, high = float(value.lower()), float(value.upper())
    low, high = min(low, _LARGEST), max(high, -_LARGEST)
    while low > -_INF and not arb(low) <= value:
        low = math.nextafter(low, -_INF)
    while high < _INF and not arb(high) >= value:
        high = math.nextafter(high, _INF)
    return Span(low, high)


@lru_cache(maxsize=1 << 14)
def _rational(value: Fraction) -> Span:
    with working_precision(128):
        return _ends(ball(value))


@lru_cache(maxsize=1 << 14)
def constant_span(node: Node) -> Span:
    with working_precision(256):
        return _ends(evaluate([node], {})[0])


def range_span(interval: Interval) -> Span:
    low = constant_span(interval.low).low if interval.low else -_INF
    return Span(low, constant_span(interval.high).high if interval.high else _INF)


def add(x: Span, y: Span) -> Span:
    low, high = x.low + y.low, x.high + y.high
    # A sum of doubles that comes out as 0 is exact.
    return Span(np.where(low == 0, 0.0, _down(low)), np.where(high == 0, 0.0, _up(high)))


def _negate(x: Span) -> Span:
    return Span(-x.high, -x.low)


def multiply(x: Span, y: Span) -> Span:
    products = [p * q for p in x for q in y]
    # 0·∞ is NaN, which fmin and fmax skip; the sign rules below supply the 0 that it stands for.
    low, high = _down(reduce(np.fmin, products)), _up(reduce(np.fmax, products))
    x_up, x_down, y_up, y_down = x.low >= 0, x.high <= 0, y.low >= 0, y.high <= 0
    is_zero = (x_up & x_down) | (y_up & y_down)
    low = np.where((x_up & y_up) | (x_down & y_down), np.fmax(low, 0.0), low)
    high = np.where((x_up & y_down) | (x_down & y_up), np.fmin(high, 0.0), high)
    return Span(np.where(is_zero, 0.0, low), np.where(is_zero, 0.0, high))


def _scale(factor: Fraction, x: Span) -> Span:
    return x if factor == 1 else _negate(x) if factor == -1 else multiply(_rational(factor), x)


def _reciprocal(x: Span) -> Span:
    up, down = (x.low >= 0) & (x.high > 0), (x.high <= 0) & (x.low < 0)
    low, high = _down(np.divide(1.0, x.high)), _up(np.divide(1.0, x.low))
    return Span(
        np.where(up, np.maximum(low, 0.0), np.where(x.high < 0, low, -_INF)),
        np.where(down, np.minimum(high, 0.0), np.where(x.low > 0, high, _INF)),
    )


def _absolute(x: Span) -> Span:
    return Span(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _integer_power(x: Span, exponent: int) -> Span:
    if exponent == 1:
        return x
    size = _absolute(x)
    even = _integer_power(multiply(size, size), exponent // 2)
    return multiply(even, x) if exponent % 2 else even


@lru_cache(maxsize=1 << 18)
def _function_at(op: Op, argument: float) -> Span:
    with working_precision(80):
        return _ends(getattr(arb(argument), op.value)())


def _at_points(op: Op, arguments: Floats) -> Span:
    if np.ndim(arguments) == 0:
        return _function_at(op, float(arguments))
    distinct, positions = np.unique(arguments, return_inverse=True)
    table = np.array([_function_at(op, argument) for argument in distinct.tolist()])
    return Span(table[positions, 0], table[positions, 1])


def _increasing(op: Op, x: Span) -> Span:
    least, greatest, first, last = _INCREASING[op]
    low = _at_points(op, np.clip(x.low, first, last)).low
    high = _at_points(op, np.clip(x.high, first, last)).high
    return Span(
        np.where(x.low < first, least, np.maximum(low, least)),
        np.where(x.high > last, greatest, np.minimum(high, greatest)),
    )


def _wave(op: Op, x: Span) -> Span:
    start, end = (np.clip(value, -_LARGEST_ANGLE, _LARGEST_ANGLE) for value in x)
    far = (start != x.low) | (end != x.high)
    first, last = _at_points(op, start), _at_points(op, end)
    peak = math.pi / 2 if op is Op.SIN else 0.0

    def reaches(angle: float) -> Floats:
        from_turn, to_turn = ((value - angle) / math.tau for value in (start, end))
        return far | (np.floor(to_turn + _TURN_SLACK) >= np.ceil(from_turn - _TURN_SLACK))

    low = np.where(reaches(peak + math.pi), -1.0, np.minimum(first.low, last.low))
    high = np.where(reaches(peak), 1.0, np.maximum(first.high, last.high))
    return Span(np.maximum(low, -1.0), np.minimum(high, 1.0))


def _choose(condition: Floats, then: Span, otherwise: Span) -> Span:
    return Span(*(np.where(condition, p, q) for p, q in zip(then, otherwise, strict=True)))


def _quarter_turn_less(x: Span) -> Span:
    return add(Span(math.pi / 2, _HALF_PI_ABOVE), _negate(x))


def _atan2(y: Span, x: Span) -> Span:
    right = _increasing(Op.ATAN, multiply(y, _reciprocal(x)))
    above = _quarter_turn_less(_increasing(Op.ATAN, multiply(x, _reciprocal(_absolute(y)))))
    anywhere = Span(-2 * _HALF_PI_ABOVE, 2 * _HALF_PI_ABOVE)
    off_axis = _choose(y.low > 0, above, _choose(y.high < 0, _negate(above), anywhere))
    return _choose(x.low > 0, right, off_axis)


def _square_root(x: Span) -> Span:
    low, high = (np.sqrt(np.maximum(value, 0.0)) for value in x)
    return Span(np.maximum(_down(low), 0.0), _up(high))


def _select(switch: Span, below: Span, above: Span) -> Span:
    either = Span(np.minimum(below.low, above.low), np.maximum(below.high, above.high))
    return _choose(switch.low >= 0, above, _choose(switch.high < 0, below, either))


def _unary(op: Op, x: Span) -> Span:
    match op:
        case Op.RECIPROCAL:
            return _reciprocal(x)
        case Op.SQRT:
            return _square_root(x)
        case Op.SIN | Op.COS:
            return _wave(op, x)
        case Op.TAN:
            return multiply(_wave(Op.SIN, x), _reciprocal(_wave(Op.COS, x)))
        case Op.ACOS:
            return _quarter_turn_less(_increasing(Op.ASIN, x))
        case Op.COSH:
            return _square_root(add(_integer_power(_increasing(Op.SINH, x), 2), Span(1.0, 1.0)))
        case Op.ABS:
            return _absolute(x)
        case Op.SIGN:
            return Span(np.sign(x.low), np.sign(x.high))
    return _increasing(op, x)


def _apply(node: Node, args: list[Span]) -> Span:
    match node.op:
        case Op.SUM:
            terms = [_scale(factor, arg) for factor, arg in zip(node.numbers, args, strict=False)]
            return reduce(add, terms + ([_rational(node.numbers[-1])] if node.numbers[-1] else []))
        case Op.MUL:
            return multiply(*args)
        case Op.INTEGER_POWER:
            return _integer_power(args[0], int(node.numbers[0]))
        case Op.POWER:
            return _increasing(Op.EXP, multiply(args[1], _increasing(Op.LOG, args[0])))
        case Op.SELECT:
            return _select(*args)
        case Op.ATAN2:
            return _atan2(*args)
        case Op.MIN | Op.MAX:
            return Span(*map(np.minimum if node.op is Op.MIN else np.maximum, *args))
    return _unary(node.op, args[0])


def enclose(nodes: Iterable[Node], variables: Mapping[Node, Span]) -> dict[Node, Span]:
    """Enclose each of the nodes, which come in the order of `walk`."""
    spans = dict(variables)
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.is_constant:
                spans[node] = constant_span(node)
            elif node not in spans:
                spans[node] = _apply(node, [spans[arg] for arg in node.args])
    return spans


def enclose_on(roots: Iterable[Node], box: Box) -> dict[Node, Span]:
    """Enclose every node under the roots on one box."""
    nodes = walk(roots)
    symbols = (node for node in nodes if node.op is Op.SYMBOL)
    return enclose(nodes, {v: range_span(box.get(v, Interval())) for v in symbols})


def sign_on(node: Node, box: Box) -> int:
    """1 or −1 if one enclosure shows that the node keeps that sign on the box, else 0."""
    low, high = enclose_on([node], box)[node]
    return 1 if low > 0 else -1 if high < 0 else 0
