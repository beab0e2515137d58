"""Scenarios for a model that has none: a regulator is sent from a calm state past a boundary.

Inputs without feedback would drive most systems out of their domain, which no gains can mend.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.derive.system import middle_and_reach
from recbf.graph import build as b
from recbf.graph.floats import Array
from recbf.graph.node import Node
from recbf.graph.rewrite import substitute
from recbf.model.types import Model, Scenario
from recbf.simulate.numbers import (
    DEFAULT_PERIOD,
    StateFunction,
    input_limits,
    parameter_values,
    sample_domain,
    sampling_box,
)

_DURATION, _SCENARIOS, _SAMPLES = 10.0, 2, 4000
_MOVE_SECONDS = 1.0
_OVERSHOOT = 1.5  # the goal's distance, against that of the unsafe state on the way
_DIFFERENCE = 1e-6
# Per second. It lets the Riccati equation ignore states that no input can hold.
_DISCOUNT = 0.02


def moving_inputs(derivation: Derivation, tuned: Sequence[int]) -> Array:
    """Sizes of input that would use up a ψ in about a second, as far as the bounds allow."""
    model, parameters = derivation.model, parameter_values(derivation.model)
    samples = sample_domain(model, _SAMPLES, np.random.default_rng(0))
    sizes = np.full(len(model.inputs), np.inf)
    for barrier in (derivation.barriers[index] for index in tuned):
        function = StateFunction(model, [barrier.constraint.psi, *barrier.leading_row])
        psi, *row = np.median(np.nan_to_num(abs(function(*samples, parameters))), axis=0)
        degree = barrier.relative_degree
        with np.errstate(all="ignore"):
            sizes = np.fmin(
                sizes, psi * math.factorial(degree) / _MOVE_SECONDS**degree / np.array(row)
            )
    return within_reach(model, np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0))


def within_reach(model: Model, sizes: Array) -> Array:
    """Sizes of input that leave the filter most of the actuators' range."""
    low, high = input_limits(model, parameter_values(model))
    return np.where(high > low, np.minimum(sizes, (high - low) / 4), sizes)


def _psi_and_motion(model: Model, barrier: Barrier, states: Array) -> tuple[Array, Array]:
    roots = [barrier.constraint.psi, *(output.rates.drift for output in barrier.outputs)]
    psi, *rates = StateFunction(model, roots)(0, states, parameter_values(model)).T
    return psi, abs(np.array(rates)).sum(axis=0)


def _regulator(
    derivation: Derivation, start: Array, sizes: Array, period: float
) -> tuple[Array, Array]:
    """The input that best holds the start, and an LQR gain there; 0 if there is none."""
    model, nx = derivation.model, len(start)
    widths = np.maximum(np.ptp(sampling_box(model), axis=0) / 2, 1e-9)
    middles = {d: middle_and_reach(ends)[0] for d, ends in model.disturbances.items()}
    function = StateFunction(
        model, substitute(derivation.system.state_rates, middles), model.inputs
    )
    scales = np.concatenate([widths, sizes])

    def linearised(u: Array) -> tuple[Array, Array]:
        """In units of the domain's half-widths and the inputs' sizes."""
        nudges = _DIFFERENCE * np.eye(len(scales) + 1, len(scales)) * scales
        points = np.concatenate([start, u]) + nudges
        rates = function(0, points[:, :nx], [*parameter_values(model), *points[:, nx:].T]) / widths
        return rates[-1], (rates[:-1] - rates[-1]).T / _DIFFERENCE

    try:
        drift, slopes = linearised(0 * sizes)
        holding = -np.linalg.lstsq(slopes[:, nx:], drift, rcond=1e-6)[0] * sizes
        held = expm(period * np.pad(linearised(holding)[1], ((0, len(sizes)), (0, 0))))
        a, g = np.split(held[:nx] * math.exp(-_DISCOUNT * period), [nx], axis=1)
        cost = solve_discrete_are(a, g, np.eye(nx), np.eye(len(sizes)))
        gain = np.linalg.solve(np.eye(len(sizes)) + g.T @ cost @ g, g.T @ cost @ a)
    except (np.linalg.LinAlgError, ValueError):
        return 0 * sizes, np.zeros((len(sizes), nx))
    return holding, sizes[:, None] * gain / widths


def _short(value: float) -> Fraction:
    return Fraction(f"{value:.6g}" if abs(value) > 1e-20 else 0)


def _scenario(
    derivation: Derivation, start: Array, goal: Array, sizes: Array, period: float
) -> Scenario:
    model = derivation.model
    holding, gain = _regulator(derivation, start, sizes, period)

    def law(offset: float, row: Array) -> Node:
        return b.linear(zip(map(_short, [offset, *-row]), [b.ONE, *model.states], strict=True))

    initial = {state: b.number(_short(x)) for state, x in zip(model.states, start, strict=True)}
    nominal = dict(zip(model.inputs, map(law, holding + gain @ goal, gain), strict=True))
    return Scenario(initial, _DURATION, nominal, period)


def invented_scenarios(
    derivation: Derivation, tuned: Sequence[int], period: float | None
) -> tuple[Scenario, ...]:
    model, random = derivation.model, np.random.default_rng(0)
    box = sampling_box(model)
    # Most samples have most of their states near 0, where velocities are at rest.
    rest, spread = np.clip(0, *box), sample_domain(model, 4 * _SAMPLES, random)[1]
    shares = np.where(random.uniform(size=spread.shape) < 0.5, 1, 0.01)
    states = rest + shares * (spread - rest)
    measured = (_psi_and_motion(model, derivation.barriers[index], states) for index in tuned)
    psi, motion = map(np.array, zip(*measured, strict=True))
    with np.errstate(all="ignore"):
        usual = np.nanmedian(abs(psi), axis=1, keepdims=True)
        # Well inside is good, but further than usual is no better.
        unrest = np.where(psi > 0, (0.1 * usual + motion) / np.minimum(psi, usual), np.inf)
    calmest = np.argsort(unrest.max(axis=0), kind="stable")
    sizes, scenarios = moving_inputs(derivation, tuned), []
    for number in range(max(_SCENARIOS, min(len(tuned), 2 * _SCENARIOS))):
        start, row = states[calmest[number]], number % len(tuned)
        distances = np.linalg.norm((states - start) / np.maximum(np.ptp(box, axis=0), 1e-9), axis=1)
        unsafe = psi[row] < 0
        target = np.argmin(np.where(unsafe, distances, np.inf) if unsafe.any() else psi[row])
        goal = start + _OVERSHOOT * (states[target] - start)
        scenarios.append(_scenario(derivation, start, goal, sizes, period or DEFAULT_PERIOD))
    return tuple(scenarios)
