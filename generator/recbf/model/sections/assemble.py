"""From the nested tables of a TOML or Python model to the typed model: the one validation."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from recbf.graph import build
from recbf.model.document import Entry, Report
from recbf.model.expressions.scope import Kind, Scope
from recbf.model.limits import MAX_TERMS
from recbf.model.names import model_name
from recbf.model.sections import constraints, scenarios
from recbf.model.sections.controller import CONTROLLER_KEYS, read_controller
from recbf.model.sections.declarations import declare_values, declare_variables
from recbf.model.sections.domain import read_domain
from recbf.model.sections.dynamics import MECHANICS_KEYS, read_rates
from recbf.model.sections.inputs import read_input_bounds, read_input_weights
from recbf.model.sections.mass_matrix import is_never_definite
from recbf.model.sections.uncertainty import (
    read_disturbances,
    read_measurement_errors,
    warn_of_unused_disturbances,
)
from recbf.model.types import TIME, Interval, Model

FORMAT = 1

_WORD = re.compile(r"[\w.]+")
_TOP_KEYS = ("format", "name", "description", "states", "inputs")
_TABLES = (
    *("parameters", "constants", "definitions", "dynamics", "mechanics", "domain"),
    *("input_bounds", "input_weights", "constraints", "simulation"),
    *("controller", "disturbances", "measurement_errors"),
)
_HOMES = {
    **dict.fromkeys(_TOP_KEYS, "at the top of the file, before the first [table]"),
    **dict.fromkeys(constraints.KEYS, "in a table [constraints.NAME]"),
    **dict.fromkeys(scenarios.KEYS, "in [simulation]"),
    **dict.fromkeys(MECHANICS_KEYS, "in [mechanics]"),
    **dict.fromkeys(CONTROLLER_KEYS, "in [controller]"),
    **dict.fromkeys(("disturbances", "measurement_errors"), "in a table of its own"),
}


def _check_format(entry: Entry) -> None:
    version = entry.integer()
    if version is not None and version > FORMAT:
        # A newer format may have keys that would only give misleading messages here.
        cause = (
            f"the file has format {version}, but this recbf reads format {FORMAT}; upgrade recbf"
        )
        entry.report.stop(entry.key, cause)
    if version is not None and version < 1:
        entry.refuse(f"there is no format {version}; the first is 1")


def _count_terms(value: object) -> int:
    """About as many as the names and numbers in a value, and far quicker than reading them."""
    if isinstance(value, Mapping | list):
        return sum(map(_count_terms, value.values() if isinstance(value, Mapping) else value))
    return len(_WORD.findall(value)) if isinstance(value, str) else 1


def _check_definite(model: Model, section: Entry) -> None:
    fixed = {symbol: Interval(value, value) for symbol, value in model.parameters.items()}
    ranges = {TIME: Interval(build.ZERO), **model.domain, **fixed}
    matrix = model.mechanics.mass_matrix if model.mechanics else ()
    if is_never_definite(matrix, ranges):
        cause = "the mass matrix is not positive definite at any point that was tried"
        section.child("mass_matrix").refuse(f"{cause}, with the parameters at their defaults")


def assemble(document: Mapping[str, object], report: Report, default_name: str) -> Model:
    """Build the model, or raise `ModelError` with all that is wrong with it."""
    top, scope = Entry(report, (), document), Scope()
    _check_format(top.child("format", document.get("format")))
    if _count_terms(document) > MAX_TERMS:
        report.stop((), f"the model has more names and numbers than the limit of {MAX_TERMS:,}")
    fields = top.fields((*_TOP_KEYS, *_TABLES), _HOMES)
    name, description = fields["name"].text(), fields["description"].text()
    states = declare_variables(fields["states"], Kind.STATE, scope)
    inputs = declare_variables(fields["inputs"], Kind.INPUT, scope)
    if states is None or inputs is None:
        # Every expression would now have unknown names.
        raise report.error()
    values = declare_values(fields, scope)
    dynamics, mechanics = read_rates(states, fields["dynamics"], fields["mechanics"], scope)
    model = Model(
        name=model_name(name or default_name),
        description=description or "",
        states=states,
        inputs=inputs,
        parameters=values.defaults,
        dynamics=dynamics,
        mechanics=mechanics,
        domain=read_domain(fields["domain"], values),
        input_bounds=read_input_bounds(fields["input_bounds"], values),
        input_weights=read_input_weights(fields["input_weights"], values),
        constraints=constraints.read_constraints(fields["constraints"], values, _HOMES),
        controller=read_controller(fields["controller"], values, _HOMES),
        disturbances=read_disturbances(fields["disturbances"], values),
        measurement_errors=read_measurement_errors(fields["measurement_errors"], values),
    )
    runs = scenarios.read_scenarios(fields["simulation"], model, values, _HOMES)
    warn_of_unused_disturbances(model, fields["disturbances"])
    _check_definite(model, fields["mechanics"])
    if report.problems:
        raise report.error()
    return replace(model, scenarios=runs, source=report.source, warnings=tuple(report.warnings))
