"""A model's parameters, ranges and expressions as NumPy numbers. This needs no compiler."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from recbf.check.results import assignments
from recbf.errors import RecbfError
from recbf.graph.balls import constant_value
from recbf.graph.floats import Array, FloatFunction
from recbf.graph.node import Node, symbols_in
from recbf.graph.rewrite import without_aliases
from recbf.model.names import quoted, suggestion
from recbf.model.types import TIME, Interval, Model, Scenario

# Assumed where a model gives none.
DEFAULT_PERIOD = 0.01
# How far from its centre a state without a range is sampled.
_UNBOUNDED_REACH = 2.0
_UNBOUNDED_TIME = 10.0


def named_values(symbols: Iterable[Node], values: Iterable[float], digits: int = 6) -> str:
    pairs = zip(symbols, values, strict=True)
    return assignments({symbol.name: value for symbol, value in pairs}, digits)


def parameter_values(model: Model, changes: Mapping[str, float] | None = None) -> Array:
    """The parameters in the order of the C struct."""
    values = {symbol.name: constant_value(value) for symbol, value in model.parameters.items()}
    for name, value in (changes or {}).items():
        if name not in values:
            raise RecbfError(f"{quoted(name)} is not a parameter{suggestion(name, values)}")
        values[name] = float(value)
    return np.array(list(values.values()), dtype=float)


class StateFunction:
    """Expressions at many states. The last axis is the state going in, and the root coming out."""

    def __init__(self, model: Model, roots: Iterable[Node], further: Iterable[Node] = ()) -> None:
        roots, variables = (
            without_aliases(roots),
            [TIME, *model.states, *model.parameters, *further],
        )
        # Copying the arguments can cost more than the expressions do. Time keeps the shape.
        used = {TIME, *symbols_in(roots)}
        self._is_used = [variable in used for variable in variables]
        self._function = FloatFunction(roots, compress(variables, self._is_used))

    def __call__(self, times: ArrayLike, states: Array, values: Iterable[ArrayLike]) -> Array:
        """`values` are the parameters and the further symbols; each broadcasts with the states."""
        arrays = np.broadcast_arrays(times, *np.moveaxis(states, -1, 0), *values)
        used = [array for array, is_used in zip(arrays, self._is_used, strict=True) if is_used]
        return np.moveaxis(self._function(np.stack(used)), 0, -1)


def values_at(model: Model, roots: Iterable[Node], parameters: Array) -> Array:
    return FloatFunction(without_aliases(roots), model.parameters)(parameters)


def initial_state(model: Model, scenario: Scenario, parameters: Array) -> Array:
    return values_at(model, (scenario.initial[state] for state in model.states), parameters)


def interval_ends(model: Model, intervals: Iterable[Interval | None], parameters: Array) -> Array:
    """A row of low ends and a row of high ends; a missing one is infinite."""
    ends = [
        [
            values_at(model, [end], parameters)[0] if end else infinity
            for end, infinity in ((one and one.low, -math.inf), (one and one.high, math.inf))
        ]
        for one in intervals
    ]
    return np.array(ends).reshape(-1, 2).T


def input_limits(model: Model, parameters: Array) -> Array:
    return interval_ends(model, map(model.input_bounds.get, model.inputs), parameters)


def disturbance_limits(model: Model, parameters: Array) -> Array:
    return interval_ends(model, model.disturbances.values(), parameters)


def scenario_period(model: Model, scenario: Scenario, parameters: Array) -> float | None:
    """The scenario's, or else the controller's; None is continuous time."""
    return scenario.period or controller_period(model, parameters)


def controller_period(model: Model, parameters: Array) -> float | None:
    if model.controller is None:
        return None
    return float(values_at(model, [model.controller.period], parameters)[0])


def sent_inputs(model: Model, scenario: Scenario | None, parameters: Array) -> Array:
    """What acts until the first delayed input arrives: as written, or else 0 within the bounds."""
    sent = np.clip(0.0, *input_limits(model, parameters))
    for u, value in scenario.sent.items() if scenario else ():
        sent[model.inputs.index(u)] = values_at(model, [value], parameters)[0]
    return np.asarray(sent)


def domain_limits(model: Model) -> Array:
    return interval_ends(model, map(model.domain.get, model.states), parameter_values(model))


def sampling_box(model: Model) -> Array:
    """The domain, with each infinite end moved to a little beyond the scenarios' starts."""
    parameters = parameter_values(model)
    low, high = domain_limits(model)
    starts = [initial_state(model, scenario, parameters) for scenario in model.scenarios]
    known = np.clip(starts or [np.zeros(len(low))], low, high)
    reach = np.maximum(_UNBOUNDED_REACH, abs(known).max(axis=0))
    low = np.where(np.isfinite(low), low, known.min(axis=0) - reach)
    return np.array([low, np.where(np.isfinite(high), high, known.max(axis=0) + reach)])


def sample_domain(model: Model, count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """Times and states, uniform over the sampling box."""
    first, last = interval_ends(model, [model.domain.get(TIME)], parameter_values(model))[:, 0]
    first = first if math.isfinite(first) else min(0, last)
    last = last if math.isfinite(last) else first + _UNBOUNDED_TIME
    low, high = sampling_box(model)
    return random.uniform(first, last, count), random.uniform(low, high, (count, len(low)))
