"""The gains of each level, and the refusal of those that are plainly outside their class.

These tests look at a few points with the default parameters. `recbf.check` proves the classes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from flint import arb

from recbf.errors import ModelError, Problem
from recbf.graph.arb_numbers import ball, working_precision
from recbf.graph.balls import evaluate
from recbf.graph.build import ZERO, UndefinedError
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.types import GAIN_ARGUMENT, Constraint, Gain, Model

_SMALL = Fraction(1, 10**6)


@dataclass(frozen=True)
class Gains:
    """Entry i belongs to level i + 1: ψᵢ₊₁ = L_f hᵢ + alpha[i](hᵢ)."""

    alpha: tuple[Node, ...]
    gamma: tuple[Node, ...]
    epsilon: tuple[Node, ...]
    filter_alpha: Node


def apply_gain(gain: Node, argument: Node) -> Node:
    return substitute([gain], {GAIN_ARGUMENT: argument})[0]


def linear_slope(alpha: Node) -> Node | None:
    """k if the gain is k·s."""
    slope = differentiate(alpha, GAIN_ARGUMENT)
    is_linear = not alpha.is_piecewise and GAIN_ARGUMENT not in symbols_in([slope])
    return slope if is_linear and apply_gain(alpha, ZERO) is ZERO else None


def _at(gain: Node, point: Fraction | int) -> arb:
    with working_precision(8192):
        return evaluate([gain], {GAIN_ARGUMENT: ball(point)})[0]


@lru_cache(maxsize=256)
def _alpha_fault(alpha: Node) -> str | None:
    below, zero, above = (_at(alpha, point) for point in (-_SMALL, 0, _SMALL))
    if not (below.is_finite() and above.is_finite()):
        return "α must be defined on both sides of s = 0"
    if zero != 0:
        return f"α(0) must be 0, but it is {float(zero):.6g}" if zero.is_finite() else None
    if below >= 0 or above <= 0:
        return 'α must increase through s = 0, negative below it and positive above, as "s" does'
    return None


@lru_cache(maxsize=256)
def _gamma_fault(gamma: Node) -> str | None:
    for exponent in range(-6, 7):
        point = -(Fraction(10) ** exponent)
        value = _at(gamma, point)
        if value >= 0 or (exponent <= 0 and not value.is_finite()):
            return f"γ must be negative for every s < 0, and is not at s = {float(point):g}"
    # The slope as a limit, since a formula such as s*sqrt(abs(s)) has none at 0 itself.
    near, nearer = (_at(gamma, -step) / ball(-step) for step in (_SMALL**30, _SMALL**60))
    if 2 * nearer > near:
        return 'γ(0) and γ′(0) must be 0, or h has a kink; try "s*abs(s)" or "s^3"'
    return None


def _entries(gain: Gain | None) -> tuple[Node, ...]:
    return () if gain is None else gain if isinstance(gain, tuple) else (gain,)


def class_problems(model: Model, constraint: Constraint) -> Iterator[Problem]:
    tests: dict[str, Callable[[Node], str | None]] = {
        "alpha": _alpha_fault,
        "gamma": _gamma_fault,
        "filter_alpha": _alpha_fault,
    }
    for key, fault_of in tests.items():
        try:
            gains = substitute(_entries(getattr(constraint, key)), model.parameters)
            fault = next(filter(None, map(fault_of, gains)), None)
        except UndefinedError as error:
            fault = f"{error} at the parameters' defaults"
        if fault:
            yield Problem(model.source.place("constraints", constraint.name, key), fault)


def gains_per_level(model: Model, constraint: Constraint, order: int) -> Gains:
    levels = order - 1
    given = {"alpha": constraint.alpha, "gamma": constraint.gamma, "epsilon": constraint.epsilon}
    problems = [
        Problem(
            model.source.place("constraints", constraint.name, key),
            f"the list has {len(gain)} entries, but order {order} has {levels} "
            f"level{'' if levels == 1 else 's'}: give one value for all, or one for each",
        )
        for key, gain in given.items()
        if isinstance(gain, tuple) and (len(gain) != levels or not gain)
    ]
    if problems:
        raise ModelError(*problems)
    alpha, gamma, epsilon = (
        gain if isinstance(gain, tuple) else (gain,) * levels for gain in given.values()
    )
    return Gains(alpha, gamma, epsilon, constraint.filter_alpha or _entries(constraint.alpha)[-1])
