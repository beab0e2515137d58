"""The files of an Arduino library, with its example sketch."""

from __future__ import annotations

import json
import random

import numpy as np

from recbf.derive.derivation import Derivation
from recbf.emit.c_names import ModelNames
from recbf.emit.files import Options, all_files
from recbf.emit.filter import plan_filter
from recbf.emit.layout import comment_text
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.export.start import start_inputs, start_state, usual_period
from recbf.graph.balls import constant_value
from recbf.graph.floats import Array
from recbf.model.types import Model
from recbf.simulate import numbers

PRECISION = Precision.SINGLE

_LONGEST_NAME = 63  # of a library's folder, and of a sketch
_EXAMPLE = "_example"
_CANDIDATES, _SHOWN = 256, 3
_UNBOUNDED_INPUT = 10.0
_LONGEST_MICROSECONDS = 2**31


def _least_barrier(derivation: Derivation, states: Array) -> Array:
    """At time 0, with the default parameters and items."""
    model = derivation.model
    parameters = numbers.parameter_values(model)
    least = np.full(len(states), np.inf)
    for barrier in derivation.written.barriers:  # a robot's own would take minutes to derive
        items = barrier.constraint.over
        fields = items.fields if items else ()
        h = numbers.StateFunction(model, [barrier.h], fields)
        for item in items.items if items else ({},):
            values = [*parameters, *(constant_value(item[field]) for field in fields)]
            least = np.minimum(least, h(0.0, states, values)[:, 0])
    return least


def _samples(derivation: Derivation) -> list[Array]:
    """The start, and safe states near the boundary, each with the least and the greatest input."""
    model = derivation.model
    draw = random.Random(0).random  # whose sequence no release of Python changes
    low, high = numbers.sampling_box(model)
    shares = np.array([[draw() for _ in model.states] for _ in range(_CANDIDATES)])
    states = low + shares * (high - low)
    with np.errstate(all="ignore"):
        h = _least_barrier(derivation, states)
    nearest = [i for i in np.argsort(h, kind="stable") if h[i] >= 0][:_SHOWN]
    limits = numbers.input_limits(model, numbers.parameter_values(model))
    inputs = np.nan_to_num(limits, neginf=-_UNBOUNDED_INPUT, posinf=_UNBOUNDED_INPUT)
    return [np.r_[x, u] for x in (start_state(model), *states[nearest]) for u in inputs]


def _literals(values: Array) -> str:
    """Short ones, within the range of a float."""
    within = np.where(abs(values) < 1e-37, 0, np.clip(values, -1e38, 1e38))
    return ", ".join(PRECISION.literal(float(f"{value:.6g}")) for value in within)


def _sketch(derivation: Derivation) -> str:
    model = derivation.model
    names = ModelNames(model, PRECISION)
    return render(
        "export/example.ino.j2",
        names,
        model=model,
        plan=plan_filter(derivation, names),
        samples=[_literals(sample) for sample in _samples(derivation)],
        sent=_literals(start_inputs(model)) if derivation.prediction else None,
        microseconds=max(1, round(min(usual_period(model) * 1e6, _LONGEST_MICROSECONDS))),
    )


def _manifests(model: Model, title: str) -> dict[str, str]:
    sentence = f"The safety filter that recbf generated for the model {model.name}."
    version, header = "1.0.0", f"{model.name}_filter.h"
    properties = {
        "name": title,
        "version": version,
        "author": "recbf",
        "maintainer": "recbf",
        "sentence": sentence,
        # On one line, and with no tags, since the IDE shows it as HTML.
        "paragraph": comment_text(model.description).translate({ord("<"): "‹", ord(">"): "›"}),
        "category": "Device Control",
        "url": "",
        "architectures": "*",
        "includes": header,
        # From archives, the linker takes the runtime once however many libraries hold it.
        "dot_a_linkage": "true",
    }
    platformio = {"name": title, "version": version, "description": sentence, "headers": header}
    return {
        "library.properties": "".join(f"{key}={value}\n" for key, value in properties.items()),
        "library.json": json.dumps(platformio, indent=2) + "\n",
    }


def files(derivation: Derivation) -> dict[str, str]:
    sources = all_files([derivation], Options(PRECISION))
    title = derivation.model.name[: _LONGEST_NAME - len(_EXAMPLE)]
    sketch = title + _EXAMPLE
    library = {
        **_manifests(derivation.model, title),
        **{f"src/{name}": text for name, text in sources.items()},
        f"examples/{sketch}/{sketch}.ino": _sketch(derivation),
    }
    return {f"{title}/{name}": text for name, text in library.items()}
