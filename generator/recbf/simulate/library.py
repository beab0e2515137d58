"""The sources of one model's two shared libraries: its functions, and its closed loop."""

from __future__ import annotations

from pathlib import Path

from recbf.derive.derivation import Derivation
from recbf.emit.c_names import ModelNames
from recbf.emit.files import generate_files, runtime_files
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.errors import ModelError, Problem
from recbf.graph.build import UndefinedError
from recbf.model.types import Model
from recbf.native.binding import Sources
from recbf.native.compiler import (
    PLAIN_FLAGS,
    Unit,
    headers_of,
    vector_flags,
    written_files,
)
from recbf.simulate.items import moving_fields
from recbf.simulate.plant import plant_source

_C_FOLDER = Path(__file__).resolve().parent / "c"
_C11_FLAGS = ("-std=c11", "-O2")


def _model_units(
    derivation: Derivation, precision: Precision, closed: bool, pushes: bool = False
) -> list[Unit]:
    """The runtime, the firmware and the plant."""
    model, runtime = derivation.model, runtime_files()
    files = generate_files(derivation, precision, batch=not closed)
    rows = zip(model.constraints, model.row_ranges, strict=True)
    files["recbf_firmware.c"] = render(
        "simulation/recbf_firmware.c.j2",
        ModelNames(model, precision),
        model=model,
        batch=not closed,
        has_rows_batch=f"{model.name}_rows_batch(" in files.get(f"{model.name}_batch.h", ""),
        delayed=derivation.prediction is not None,
        hard_rows=[own for constraint, own in rows if constraint.penalty is None],
        moving_fields=moving_fields,
    )
    try:
        plant = plant_source(derivation, closed, pushes)
    except UndefinedError as error:
        raise ModelError(Problem(model.source.place(), str(error))) from None
    # A unit that does not see the firmware's headers is compiled once for all that share its text.
    shared = headers_of(runtime | written_files(_C_FOLDER))
    unused = "-DRECBF_NO_SINGLE" if precision is Precision.DOUBLE else "-DRECBF_NO_DOUBLE"
    flags = {} if closed else {f"{model.name}_batch.c": vector_flags()}
    return [
        *(
            Unit(name, {name: text} | shared | headers_of(files), flags.get(name, PLAIN_FLAGS))
            for name, text in files.items()
            if name.endswith(".c")
        ),
        Unit("recbf_plant.c", {"recbf_plant.c": plant} | shared),
        Unit("recbf.c", runtime, (*PLAIN_FLAGS, unused)),
    ]


def function_sources(derivation: Derivation, precision: Precision) -> Sources:
    name = derivation.model.name
    batches = ["rows", "filter", "inside", *["delayed"] * (derivation.prediction is not None)]
    exports = [f"{name}_eval_batch", "recbf_plant_rates_batch"]
    exports += ["recbf_firmware_size", "recbf_firmware_load"]
    exports += [f"recbf_firmware_{kind}_batch" for kind in batches]
    return Sources(_model_units(derivation, precision, closed=False), exports)


def _size_flags(model: Model) -> list[str]:
    sizes = {
        "STATES": len(model.states),
        "INPUTS": len(model.inputs),
        "CONSTRAINTS": len(model.constraints),
        "ROWS": model.row_ranges[-1].stop,
        "PARAMETERS": len(model.parameters),
        "DISTURBANCES": len(model.disturbances),
    }
    return [f"-DRECBF_{name}={size}" for name, size in sizes.items()]


def loop_sources(derivation: Derivation, precision: Precision, pushes: bool) -> Sources:
    written, sized = written_files(_C_FOLDER), (*_C11_FLAGS, *_size_flags(derivation.model))
    headers = headers_of(runtime_files() | written)
    units = [
        Unit(name, {name: text} | headers, _C11_FLAGS if name == "recbf_integrator.c" else sized)
        for name, text in written.items()
        if name.endswith(".c")
    ]
    return Sources(
        [*_model_units(derivation, precision, True, pushes), *units],
        ["recbf_run"],
        Unit("recbf_records.h", headers, sized),
        ("recbf_trial", "recbf_outcome", "recbf_snapshot", "recbf_setting"),
    )
