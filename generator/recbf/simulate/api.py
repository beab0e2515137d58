"""`compile_model` and `simulate_model`."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from numbers import Integral
from typing import Literal, NoReturn

import numpy as np
from tqdm import tqdm

from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.errors import ModelError, Problem, RecbfError
from recbf.graph.floats import Array
from recbf.model.load import ModelLike, as_model
from recbf.model.names import quoted, suggestion
from recbf.model.types import Model, Scenario
from recbf.simulate.compiled import CompiledModel
from recbf.simulate.items import ItemChanges, count_names, item_histories, item_values
from recbf.simulate.loop import Loop
from recbf.simulate.methods import UNFILTERED, with_method
from recbf.simulate.numbers import initial_state, parameter_values, scenario_period
from recbf.simulate.run import Run

# Time within these has room on both sides in a double, whatever the integrator multiplies it by.
_SHORTEST, _LONGEST = 1e-30, 1e30


def compile_model(
    model: ModelLike, precision: str = "double", *, method: str | None = None
) -> CompiledModel:
    """Generate, compile and load a model's C. It is not checked; `check_model` does that."""
    return CompiledModel(with_method(derive(as_model(model)), method), Precision.named(precision))


def _scenario(model: Model, number: int) -> Scenario:
    if 1 <= number <= len(model.scenarios):
        return model.scenarios[number - 1]
    if model.scenarios:
        cause = f"there is no scenario {number}; they count from 1 to {len(model.scenarios)}"
    else:
        cause = (
            "the model has no scenario; add a table [simulation] with `duration`, "
            "`initial = { STATE = VALUE }` and `nominal = { INPUT = EXPRESSION }`"
        )
    raise ModelError(Problem(model.source.place("simulation"), cause))


def _settings(model: Model, scenario: Scenario, values: Mapping[str, float]) -> tuple[Array, Array]:
    """The parameters and the initial state."""
    states = [state.name for state in model.states]
    names = [parameter.name for parameter in model.parameters]
    known = [*names, *states, *count_names(model)]
    for name, value in values.items():
        if name not in known:
            advice = suggestion(name, known) or "; a constant must move to [parameters] first"
            raise RecbfError(f"cannot set {quoted(name)}: it is no parameter or state{advice}")
        if not math.isfinite(value):
            raise RecbfError(f"cannot set {quoted(name)} to {value}: it must be finite")
    parameters = parameter_values(model, {n: v for n, v in values.items() if n in names})
    written = zip(states, initial_state(model, scenario, parameters), strict=True)
    initial = np.array([values.get(name, value) for name, value in written], dtype=float)
    if not np.isfinite(initial).all():
        raise RecbfError("the scenario's initial state is undefined with these parameters")
    return parameters, initial


def check_seconds(name: str, value: float) -> float:
    if not _SHORTEST <= value <= _LONGEST:
        raise RecbfError(f"the {name} must be from {_SHORTEST:g} to {_LONGEST:g} s, not {value!r}")
    return value


def progress_bar(layout: str, total: float, wanted: bool) -> tqdm[NoReturn]:
    """Shown on a terminal only, and only once the work has taken a second."""
    return tqdm(
        total=total,
        bar_format=layout,
        delay=1,
        leave=False,
        disable=None if wanted else True,
        file=sys.stderr,
    )


def simulate_model(
    model: ModelLike,
    *,
    scenario: int = 1,
    method: str | None = None,
    values: Mapping[str, float] | None = None,
    period: float | Literal["continuous"] | None = None,
    duration: float | None = None,
    precision: str = "double",
    progress: bool = False,
    seed: int | None = None,
    items: ItemChanges | None = None,
) -> Run:
    """Run one scenario through the generated C.

    `method` replaces that of every constraint, and "none" runs unfiltered. `values` sets
    parameters, initial states and the counts of lists by name. `period`, `duration`, the `seed` of
    the sensors' errors and the `items` of lists replace the scenario's.
    """
    model = as_model(model)
    chosen = _scenario(model, scenario)
    parameters, initial = _settings(model, chosen, values or {})
    duration = check_seconds("duration", chosen.duration if duration is None else duration)
    period = scenario_period(model, chosen, parameters) if period is None else period
    hold = None if period is None or period == "continuous" else check_seconds("period", period)
    if seed is not None and not (isinstance(seed, Integral) and 0 <= seed < 2**64):
        raise RecbfError(f"the seed must be a whole number from 0 to 2^64 - 1, not {seed!r}")
    tables = item_values(model, chosen, items, values)
    for name, table in tables.items():
        if not np.isfinite(table).all():
            raise RecbfError(f"the items of {quoted(name)} must be finite")
    derivation = with_method(derive(model), None if method == UNFILTERED else method)
    loop = Loop(derivation, Precision.named(precision), tables, pushes=False)
    trial = loop.trial(scenario - 1, initial, duration, hold, parameters)
    trial["filtered"] = method != UNFILTERED
    if seed is not None:
        trial["seed"] = seed
    layout = "simulating {bar} {n:.3g}/{total:g} s [{elapsed}]"
    with progress_bar(layout, duration, progress) as bar:
        recording = loop.recording(parameters, trial, lambda time: bar.update(time - bar.n))
    label = method or " + ".join(dict.fromkeys(row.method for row in model.constraints))
    histories = item_histories(model, tables, recording.moving)
    return Run(
        derivation,
        loop.precision,
        label,
        parameters,
        trial[0],
        recording.outcome,
        recording.rows,
        histories,
    )
