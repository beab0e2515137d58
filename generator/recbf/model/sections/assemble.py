"""From the nested tables of a TOML or Python model to the typed model: the one validation."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from recbf.model.document import Entry, ProblemLog
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace
from recbf.model.limits import MAX_TERMS
from recbf.model.names import model_name
from recbf.model.sections import constraints, scenarios
from recbf.model.sections.controller import CONTROLLER_KEYS, read_controller
from recbf.model.sections.cost import COST_MATRIX, read_cost_matrix, read_input_weights
from recbf.model.sections.declarations import declare_values, declare_variables
from recbf.model.sections.degrees import warn_of_degrees
from recbf.model.sections.domain import read_domain
from recbf.model.sections.dynamics import MASS_MATRIX, MECHANICS_KEYS, read_rates
from recbf.model.sections.goals import read_goals
from recbf.model.sections.inputs import read_input_bounds, read_input_constraints
from recbf.model.sections.lists import LIST_KEYS, check_use_of_lists, declare_lists, read_lists
from recbf.model.sections.matrices import check_definite
from recbf.model.sections.uncertainty import (
    read_disturbances,
    read_measurement_errors,
    warn_of_unused_disturbances,
)
from recbf.model.types import Model
from recbf.robot.api import ROBOT_KEYS, read_robot

FORMAT = 1

_WORD = re.compile(r"[\w.]+")
_TOP_KEYS = ("format", "name", "description", "states", "inputs")
_TABLES = (
    *("parameters", "constants", "definitions", "dynamics", "mechanics", "domain"),
    *("input_bounds", "input_weights", "constraints", "simulation"),
    *("controller", "disturbances", "measurement_errors"),
    *("lists", "tables", "goals", "input_constraints", "cost", "robot"),
)
_HOMES = {
    **dict.fromkeys(_TOP_KEYS, "at the top of the file, before the first [table]"),
    **dict.fromkeys(constraints.KEYS, "in a table [constraints.NAME]"),
    **dict.fromkeys(scenarios.KEYS, "in [simulation]"),
    **dict.fromkeys(MECHANICS_KEYS, "in [mechanics]"),
    **dict.fromkeys(LIST_KEYS, "in a table [lists.NAME]"),
    **dict.fromkeys(ROBOT_KEYS, "in [robot]"),
    "V": "in a table [goals.NAME]",
    "values": "in a table [tables.NAME]",
    "matrix": "in [cost]",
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


def _check_whole(model: Model, fields: Mapping[str, Entry]) -> None:
    """What can be judged only when every table has been read."""
    if model.mechanics and not model.robot:
        entry = fields["mechanics"].child("mass_matrix")
        check_definite(model.mechanics.mass_matrix, entry, MASS_MATRIX, model)
    if model.cost_matrix:
        check_definite(model.cost_matrix, fields["cost"].child("matrix"), COST_MATRIX, model)
    warn_of_unused_disturbances(model, fields["disturbances"])
    check_use_of_lists(model, fields["lists"])


def assemble(document: Mapping[str, object], report: ProblemLog, default_name: str) -> Model:
    """Build the model, or raise `ModelError` with all that is wrong with it."""
    top, scope = Entry(report, (), document), Namespace()
    _check_format(top.child("format", document.get("format")))
    if _count_terms(document) > MAX_TERMS:
        report.stop((), f"the model has more names and numbers than the limit of {MAX_TERMS:,}")
    fields = top.fields((*_TOP_KEYS, *_TABLES), _HOMES)
    if robot := read_robot(fields["robot"], _HOMES):
        fields = robot.tables(fields)
    name, description = fields["name"].text(), fields["description"].text()
    states = declare_variables(fields["states"], Kind.STATE, scope)
    inputs = declare_variables(fields["inputs"], Kind.INPUT, scope)
    if states is None or inputs is None:
        # Every expression would now have unknown names.
        raise report.error()
    declared_lists = declare_lists(fields["lists"], scope, _HOMES)
    values = declare_values(fields, scope, _HOMES, robot.definitions() if robot else ())
    if robot:
        dynamics, mechanics = robot.rates(states, fields["dynamics"], scope)
    else:
        dynamics, mechanics = read_rates(states, fields["dynamics"], fields["mechanics"], scope)
    domain = read_domain(fields["domain"], values)
    lists = read_lists(declared_lists, domain, scope)
    model = Model(
        name=model_name(name or default_name),
        description=description or "",
        states=states,
        inputs=inputs,
        parameters=values.defaults,
        dynamics=dynamics,
        mechanics=mechanics,
        domain=domain,
        lists=lists,
        input_bounds=read_input_bounds(fields["input_bounds"], values),
        input_weights=read_input_weights(fields["input_weights"], values),
        input_constraints=read_input_constraints(fields["input_constraints"], scope),
        cost_matrix=read_cost_matrix(fields["cost"], fields["input_weights"], len(inputs), scope),
        constraints=constraints.read_constraints(
            fields["constraints"], lists, values, _HOMES, is_required=not robot
        ),
        goals=read_goals(fields["goals"], values, _HOMES),
        controller=read_controller(fields["controller"], values, _HOMES),
        disturbances=read_disturbances(fields["disturbances"], values),
        measurement_errors=read_measurement_errors(fields["measurement_errors"], values),
    )
    if robot:
        model = robot.completed(model, values)
    runs = scenarios.read_scenarios(fields["simulation"], model, values, _HOMES)
    _check_whole(model, fields)
    if report.problems:
        raise report.error()
    model = replace(model, scenarios=runs)
    warn_of_degrees(model, scope.angles)
    return replace(model, source=report.source, warnings=tuple(report.warnings))
