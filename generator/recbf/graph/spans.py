"""Outward-rounded interval arithmetic on many boxes at once.

IEEE 754 rounds + − × ÷ √ correctly, so one step outwards encloses them; every other function is
enclosed by Arb at the ends. An enclosure covers the points where the expression is defined and says
nothing of the others. A low end is never +∞ and a high end never −∞, so sums have no NaN.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from recbf.graph.arb_numbers import ball, working_precision

Floats = Any  # a float, or an array with one for each box

_INF, _LARGEST = math.inf, sys.float_info.max
_HALF_PI_ABOVE = math.nextafter(math.pi / 2, 2)
# Up to here, counting turns in doubles is off by far less than the slack.
_LARGEST_ANGLE, _TURN_SLACK = 1e5, 1e-9


class Span(NamedTuple):
    low: Floats
    high: Floats


PI = Span(math.pi, 2 * _HALF_PI_ABOVE)


def _down(value: Floats) -> Floats:
    return np.nextafter(value, -_INF)


def _up(value: Floats) -> Floats:
    return np.nextafter(value, _INF)


def ends(value: arb) -> Span:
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
def rational(value: Fraction) -> Span:
    with working_precision(128):
        return ends(ball(value))


def add(x: Span, y: Span) -> Span:
    low, high = x.low + y.low, x.high + y.high
    # A sum of doubles that comes out as 0 is exact.
    return Span(np.where(low == 0, 0.0, _down(low)), np.where(high == 0, 0.0, _up(high)))


def negate(x: Span) -> Span:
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


def scale(factor: Fraction, x: Span) -> Span:
    return x if factor == 1 else negate(x) if factor == -1 else multiply(rational(factor), x)


def reciprocal(x: Span) -> Span:
    up, down = (x.low >= 0) & (x.high > 0), (x.high <= 0) & (x.low < 0)
    low, high = _down(np.divide(1.0, x.high)), _up(np.divide(1.0, x.low))
    return Span(
        np.where(up, np.maximum(low, 0.0), np.where(x.high < 0, low, -_INF)),
        np.where(down, np.minimum(high, 0.0), np.where(x.low > 0, high, _INF)),
    )


def absolute(x: Span) -> Span:
    return Span(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def integer_power(x: Span, exponent: int) -> Span:
    if exponent == 1:
        return x
    size = absolute(x)
    even = integer_power(multiply(size, size), exponent // 2)
    return multiply(even, x) if exponent % 2 else even


@lru_cache(maxsize=1 << 18)
def _function_at(name: str, argument: float) -> Span:
    with working_precision(80):
        return ends(getattr(arb(argument), name)())


def _at_points(name: str, arguments: Floats) -> Span:
    if np.ndim(arguments) == 0:
        return _function_at(name, float(arguments))
    distinct, positions = np.unique(arguments, return_inverse=True)
    table = np.array([_function_at(name, argument) for argument in distinct.tolist()])
    return Span(table[positions, 0], table[positions, 1])


def _increasing(name: str, values: Span, asked: Span) -> Callable[[Span], Span]:
    """Arb's function of this name, which stays within `values` and is called within `asked`."""

    def enclosure(x: Span) -> Span:
        low = _at_points(name, np.clip(x.low, *asked)).low
        high = _at_points(name, np.clip(x.high, *asked)).high
        return Span(
            np.where(x.low < asked.low, values.low, np.maximum(low, values.low)),
            np.where(x.high > asked.high, values.high, np.minimum(high, values.high)),
        )

    return enclosure


_ANY, _UNIT, _EXPONENTS = Span(-_INF, _INF), Span(-1.0, 1.0), Span(-700.0, 700.0)
_HALF_TURN = Span(-_HALF_PI_ABOVE, _HALF_PI_ABOVE)
exp = _increasing("exp", Span(0.0, _INF), _EXPONENTS)
log = _increasing("log", _ANY, Span(math.ulp(0.0), _LARGEST))
atan = _increasing("atan", _HALF_TURN, Span(-_LARGEST, _LARGEST))
asin = _increasing("asin", _HALF_TURN, _UNIT)
sinh = _increasing("sinh", _ANY, _EXPONENTS)
tanh = _increasing("tanh", _UNIT, _EXPONENTS)


def _wave(name: str, x: Span) -> Span:
    start, end = (np.clip(value, -_LARGEST_ANGLE, _LARGEST_ANGLE) for value in x)
    far = (start != x.low) | (end != x.high)
    first, last = _at_points(name, start), _at_points(name, end)
    peak = math.pi / 2 if name == "sin" else 0.0

    def reaches(angle: float) -> Floats:
        from_turn, to_turn = ((value - angle) / math.tau for value in (start, end))
        return far | (np.floor(to_turn + _TURN_SLACK) >= np.ceil(from_turn - _TURN_SLACK))

    low = np.where(reaches(peak + math.pi), -1.0, np.minimum(first.low, last.low))
    high = np.where(reaches(peak), 1.0, np.maximum(first.high, last.high))
    return Span(np.maximum(low, -1.0), np.minimum(high, 1.0))


def sin(x: Span) -> Span:
    return _wave("sin", x)


def cos(x: Span) -> Span:
    return _wave("cos", x)


def hull(x: Span, y: Span) -> Span:
    return Span(np.minimum(x.low, y.low), np.maximum(x.high, y.high))


def choose(condition: Floats, then: Span, otherwise: Span) -> Span:
    return Span(*(np.where(condition, p, q) for p, q in zip(then, otherwise, strict=True)))


def quarter_turn_less(x: Span) -> Span:
    return add(Span(math.pi / 2, _HALF_PI_ABOVE), negate(x))


def atan2(y: Span, x: Span) -> Span:
    right = atan(multiply(y, reciprocal(x)))
    above = quarter_turn_less(atan(multiply(x, reciprocal(absolute(y)))))
    anywhere = Span(-2 * _HALF_PI_ABOVE, 2 * _HALF_PI_ABOVE)
    off_axis = choose(y.low > 0, above, choose(y.high < 0, negate(above), anywhere))
    return choose(x.low > 0, right, off_axis)


def square_root(x: Span) -> Span:
    low, high = (np.sqrt(np.maximum(value, 0.0)) for value in x)
    return Span(np.maximum(_down(low), 0.0), _up(high))


def cosh(x: Span) -> Span:
    return square_root(add(integer_power(sinh(x), 2), Span(1.0, 1.0)))


def power(base: Span, exponent: Span) -> Span:
    return exp(multiply(exponent, log(base)))


def select(switch: Span, below: Span, above: Span) -> Span:
    return choose(switch.low >= 0, above, choose(switch.high < 0, below, hull(below, above)))


def log_add_exp(x: Span, y: Span) -> Span:
    """It rises with both operands, so the low ends give one end and the high ends the other."""
    larger = Span(*map(np.maximum, x, y))
    low_gap, high_gap = (
        np.nan_to_num(-abs(p - q), nan=-_LARGEST) for p, q in zip(x, y, strict=True)
    )
    return add(larger, log(add(Span(1.0, 1.0), exp(Span(_down(low_gap), _up(high_gap))))))


def wrap(x: Span) -> Span:
    turns = np.round(np.clip(x.low, -_LARGEST_ANGLE, _LARGEST_ANGLE) / math.tau)
    moved = choose(turns == 0, x, add(x, multiply(Span(-2 * turns, -2 * turns), PI)))
    return choose((moved.low >= -PI.low) & (moved.high <= PI.low), moved, Span(-PI.high, PI.high))
