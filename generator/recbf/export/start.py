"""The numbers that an export starts from."""

from __future__ import annotations

import numpy as np

from recbf.graph.floats import Array
from recbf.model.types import Model
from recbf.simulate import numbers


def start_state(model: Model) -> Array:
    """That of the first scenario, or else the point of the domain nearest to 0."""
    if model.scenarios:
        return numbers.initial_state(model, model.scenarios[0], numbers.parameter_values(model))
    return np.asarray(np.clip(0.0, *numbers.domain_limits(model)))


def start_inputs(model: Model) -> Array:
    """What the actuators are taken to have until the first delayed input arrives."""
    return numbers.sent_inputs(model, None, numbers.parameter_values(model))


def usual_period(model: Model) -> float:
    """The controller's, or else one that a scenario uses, or else a guess."""
    periods = [numbers.controller_period(model, numbers.parameter_values(model))]
    periods += [scenario.period for scenario in model.scenarios]
    return next(filter(None, periods), numbers.DEFAULT_PERIOD)
