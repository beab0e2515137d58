"""The tables under `simulation`."""

from __future__ import annotations

from collections.abc import Mapping

from recbf.graph import build
from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.names import quoted
from recbf.model.sections.lists import read_starting_items
from recbf.model.sections.values import SettingReader, read_symbol_table
from recbf.model.types import Model, Scenario

KEYS = (
    *("initial", "duration", "nominal", "period"),
    *("disturbances", "plant", "measurement_errors", "seed", "items", "start", "sent"),
)

_INITIAL = Use("an initial value", Trait.PARAMETER)
_PLANT = Use("a parameter of the plant", Trait.PARAMETER)
_START = Use("the start", Trait.PARAMETER)
_SENT = Use("an input on its way", Trait.PARAMETER)
_NOMINAL = Use("a nominal input", KNOWN)
_DISTURBANCE = Use("a scenario's disturbance", KNOWN)
_ERROR = Use("a sensor's error", KNOWN)


def _fixed_values(table: Entry, kind: Kind, use: Use, values: SettingReader) -> dict[Node, Node]:
    fixed = read_symbol_table(values.scope, table, kind, use)
    for symbol, node in fixed.items():
        values.at_defaults(node, table.child(symbol.name))
    return fixed


def _seed(entry: Entry) -> int:
    seed = entry.integer() or 0
    if seed < 0:
        entry.refuse(f"a seed cannot be negative, but it is {seed}")
    return seed


def _check_against_model(scenario: Scenario, fields: Mapping[str, Entry], model: Model) -> None:
    if scenario.sent and not (model.controller and model.controller.delay):
        fields["sent"].refuse("no input is on its way, since [controller] has no `delay`")
    for state in scenario.measurement_errors:
        if state not in model.measurement_errors:
            cause = f"{quoted(state.name)} is measured exactly; list it in [measurement_errors]"
            fields["measurement_errors"].child(state.name).refuse(f"{cause}, with 0 if need be")


def _scenario(fields: Mapping[str, Entry], model: Model, values: SettingReader) -> Scenario:
    def seconds(key: str) -> float | None:
        return values.value(values.positive(fields[key], f"the {key}"), fields[key])

    def signals(key: str, kind: Kind, use: Use) -> dict[Node, Node]:
        return read_symbol_table(values.scope, fields[key], kind, use)

    initial = _fixed_values(fields["initial"], Kind.STATE, _INITIAL, values)
    # A built-in scenario starts within the built-in constraints.
    usual = (
        model.scenarios[0].initial if model.scenarios else dict.fromkeys(model.states, build.ZERO)
    )
    start = values.scope.read(fields["start"], _START) if fields["start"].is_given else None
    scenario = Scenario(
        initial={**usual, **initial},
        nominal=dict.fromkeys(model.inputs, build.ZERO) | signals("nominal", Kind.INPUT, _NOMINAL),
        duration=seconds("duration") or 0.0,
        period=seconds("period") if fields["period"].is_given else None,
        disturbances=signals("disturbances", Kind.DISTURBANCE, _DISTURBANCE),
        plant=_fixed_values(fields["plant"], Kind.PARAMETER, _PLANT, values),
        measurement_errors=signals("measurement_errors", Kind.STATE, _ERROR),
        seed=_seed(fields["seed"]),
        items=read_starting_items(fields["items"], model.lists, values.scope),
        start=values.value(start, fields["start"]) or 0.0,
        sent=_fixed_values(fields["sent"], Kind.INPUT, _SENT, values),
    )
    # A table with a fault would look like one that is missing.
    if not fields["sent"].report.problems:
        _check_against_model(scenario, fields, model)
    return scenario


def read_scenarios(
    section: Entry, model: Model, values: SettingReader, elsewhere: Mapping[str, str]
) -> tuple[Scenario, ...]:
    tables = section.items("a list") if isinstance(section.value, list) else [section]
    scenarios = []
    for table in tables or ():
        if isinstance(table.value, Mapping):
            scenarios.append(_scenario(table.fields(KEYS, elsewhere), model, values))
        elif table.is_given:
            table.expected("a table `[simulation]`")
    return tuple(scenarios) or model.scenarios
