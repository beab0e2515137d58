"""One model's firmware, plant and closed loop as a shared library."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from recbf.derive.derivation import Derivation
from recbf.emit.body import Body, assignments
from recbf.emit.c_names import ModelNames
from recbf.emit.files import generate_files, runtime_files
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.errors import ModelError, Problem
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node
from recbf.model.types import TIME
from recbf.resources import templates_dir
from recbf.simulate.compiler import PLAIN_FLAGS, Unit, load_library, vector_flags


def _elements(array: str, symbols: Iterable[Node]) -> dict[Node, str]:
    return {symbol: f"{array}[{index}]" for index, symbol in enumerate(symbols)}


def _plant_source(derivation: Derivation) -> str:
    model = derivation.model
    # No model may take this name, so the helper functions cannot clash with the firmware's.
    names = ModelNames(replace(model, name="recbf_plant"), Precision.DOUBLE)
    rates = {state: b.symbol(f"{state.name}_rate", "plant") for state in model.states}
    loads = _elements("p", model.parameters) | _elements("x", model.states)
    loads |= _elements("u", model.inputs) | _elements("rate", rates.values())
    helpers: set[str] = set()

    def body(values: Sequence[Node]) -> Body:
        outputs = {f"out[{index}]": value for index, value in enumerate(values)}
        result = assignments(names, outputs, loads, "u rate out")
        helpers.update(result.helpers)
        return result

    psi = [constraint.psi for constraint in model.constraints]
    return render(
        "simulation/recbf_plant.c.j2",
        names,
        model=model,
        rates=body(derivation.system.state_rates),
        psi=body([*psi, *map(Derivative(rates | {TIME: b.ONE}), psi)]),
        nominals=[body([one.nominal[u] for u in model.inputs]) for one in model.scenarios],
        leading_rows=[body(barrier.leading_row) for barrier in derivation.barriers],
        helpers=helpers,
    )


def _headers(files: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in files.items() if name.endswith(".h")}


def _units(derivation: Derivation, precision: Precision, batch: bool) -> list[Unit]:
    paths = sorted((templates_dir() / "simulation").glob("*.[ch]"))
    shared = runtime_files() | {path.name: path.read_text(encoding="utf-8") for path in paths}
    own = generate_files(derivation, precision, batch)
    names = ModelNames(derivation.model, precision)
    own["recbf_firmware.c"] = render("simulation/recbf_firmware.c.j2", names)
    try:
        own["recbf_plant.c"] = _plant_source(derivation)
    except b.UndefinedError as error:
        raise ModelError(Problem(derivation.model.source.place(), str(error))) from None

    flags = {f"{names.prefix}_batch.c": vector_flags()} if batch else {}
    flags["recbf.c"] = (
        *PLAIN_FLAGS,
        "-DRECBF_NO_SINGLE" if precision is Precision.DOUBLE else "-DRECBF_NO_DOUBLE",
    )
    # The shared files do not see the model's headers, so all models share their object files.
    return [
        Unit(name, {name: text} | _headers(shared | files), flags.get(name, PLAIN_FLAGS))
        for files in (shared, own)
        for name, text in files.items()
        if name.endswith(".c")
    ]


def build_library(derivation: Derivation, precision: Precision, batch: bool = False) -> ctypes.CDLL:
    return load_library(_units(derivation, precision, batch))
