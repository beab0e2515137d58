"""The search's C, compiled with one model's generated filter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from recbf.emit.body import Body, assignments
from recbf.emit.c_names import ModelNames
from recbf.emit.files import generate_files, runtime_files
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.falsify.state_layout import StateLayout
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.types import Interval
from recbf.native.binding import Sources
from recbf.native.compiler import PLAIN_FLAGS, Unit, headers_of, units_of, written_files

_SOURCES = Path(__file__).parent / "c"
_EXPORTS = ("recbf_search_settle", "recbf_search_measure", "recbf_search_step", "recbf_search_rows")
_STRUCTS = ("search_trial", "search_outcome", "search_setting", "search_row_arrays")
_MOST_PINS = 8


def _sizes(layout: StateLayout) -> dict[str, int]:
    """The SEARCH_ macros of recbf_search.h. The C has room for at least one of each."""
    model = layout.model
    return {
        "STATES": len(layout.states),
        "INPUTS": len(model.inputs),
        "DISTURBANCES": len(model.disturbances),
        "PARAMETERS": len(model.parameters),
        "RANGED": len(layout.ranged),
        "PSIS": len(layout.rows),
        "MARGINS": len(layout.margins),
        "ROWS": len(layout.rows) + len(model.input_constraints),
        "PINS": min(len(layout.states), _MOST_PINS),
    }


def _places(array: str, nodes: Iterable[Node | None]) -> dict[str, Node]:
    return {f"{array}[{index}]": node for index, node in enumerate(nodes) if node}


def _limits(layout: StateLayout) -> dict[str, Node]:
    model = layout.model
    bounds = [model.input_bounds.get(u, Interval()) for u in model.inputs]
    return {
        "out->period": layout.controller.period,
        **_places("out->lower", (bound.low for bound in bounds)),
        **_places("out->upper", (bound.high for bound in bounds)),
        **_places("out->error", (model.measurement_errors.get(x, b.ZERO) for x in layout.states)),
    }


def _plant_source(layout: StateLayout) -> str:
    model = layout.model
    # No model may take this name, so the helper functions cannot clash with the firmware's.
    names = ModelNames(replace(model, name="recbf_search"), Precision.DOUBLE)
    arrays = {"p": model.parameters, "x": layout.states, "u": model.inputs, "d": layout.shares}
    loads = {
        node: at for name, nodes in arrays.items() for at, node in _places(name, nodes).items()
    }
    side_rows = layout.derivation.input_rows
    outputs: Mapping[str, Mapping[str, Node]] = {
        "limits": _limits(layout),
        "rates": _places("out", layout.rates),
        "psi": _places("out", (row.psi for row in layout.rows)),
        "margins": _places("out", layout.margins),
        "input_rows": _places("a", (entry for row in side_rows for entry in row.a))
        | _places("b", (row.b for row in side_rows)),
    }
    bodies: dict[str, Body] = {
        name: assignments(names, values, loads, "u d out a b j search_limits")
        for name, values in outputs.items()
    }
    helpers = {helper for body in bodies.values() for helper in body.helpers}
    return render("falsify/recbf_search_plant.c.j2", names, model=model, helpers=helpers, **bodies)


def search_sources(layout: StateLayout, precision: Precision) -> Sources:
    derivation, runtime = layout.derivation, runtime_files()
    names = ModelNames(derivation.model, precision)
    own = written_files(_SOURCES)
    generated = generate_files(derivation, precision)
    # The glue includes the generated sources, whose rows for a delay are private to them.
    glue = render("falsify/recbf_search_filter.c.j2", names, layout=layout, model=derivation.model)
    headers, evaluation = headers_of(runtime | own), f"{names.prefix}.c"
    sized = (*PLAIN_FLAGS, *(f"-DSEARCH_{name}={max(1, n)}" for name, n in _sizes(layout).items()))
    # The room in the rows is always measured in double precision.
    unused = ["-DRECBF_NO_SINGLE"] * (precision is Precision.DOUBLE)
    units = [
        *units_of({"recbf_search_filter.c": glue}, headers | generated, sized),
        *units_of(
            {evaluation: generated[evaluation]}, headers_of(runtime | generated), PLAIN_FLAGS
        ),
        *units_of(own | {"recbf_search_plant.c": _plant_source(layout)}, headers, sized),
        Unit("recbf.c", runtime, (*PLAIN_FLAGS, *unused)),
    ]
    return Sources(units, _EXPORTS, Unit("recbf_search.h", headers, sized), _STRUCTS)
