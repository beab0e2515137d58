"""The tables under `simulation`."""

from __future__ import annotations

from collections.abc import Mapping

from recbf.graph import build
from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.scope import Kind, Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.sections.values import Values, read_symbol_table
from recbf.model.types import Model, Scenario

KEYS = (
    *("initial", "duration", "nominal", "period"),
    *("disturbances", "plant", "measurement_errors", "seed"),
)

_INITIAL = Use("an initial value", Trait.PARAMETER)
_PLANT = Use("a parameter of the plant", Trait.PARAMETER)
_NOMINAL = Use("a nominal input", KNOWN)
_DISTURBANCE = Use("a scenario's disturbance", KNOWN)
_ERROR = Use("a sensor's error", KNOWN)


def _fixed_values(table: Entry, kind: Kind, use: Use, values: Values) -> dict[Node, Node]:
    fixed = read_symbol_table(values.scope, table, kind, use)
    for symbol, node in fixed.items():
        values.at_defaults(node, table.child(symbol.name))
    return fixed


def _seed(entry: Entry) -> int:
    seed = entry.integer() or 0
    if seed < 0:
        entry.refuse(f"a seed cannot be negative, but it is {seed}")
    return seed


def _scenario(fields: Mapping[str, Entry], model: Model, values: Values) -> Scenario:
    def seconds(key: str) -> float | None:
        return values.value(values.positive(fields[key], f"the {key}"), fields[key])

    def signals(key: str, kind: Kind, use: Use) -> dict[Node, Node]:
        return read_symbol_table(values.scope, fields[key], kind, use)

    initial = _fixed_values(fields["initial"], Kind.STATE, _INITIAL, values)
    return Scenario(
        initial=dict.fromkeys(model.states, build.ZERO) | initial,
        nominal=dict.fromkeys(model.inputs, build.ZERO) | signals("nominal", Kind.INPUT, _NOMINAL),
        duration=seconds("duration") or 0.0,
        period=seconds("period") if fields["period"].is_given else None,
        disturbances=signals("disturbances", Kind.DISTURBANCE, _DISTURBANCE),
        plant=_fixed_values(fields["plant"], Kind.PARAMETER, _PLANT, values),
        measurement_errors=signals("measurement_errors", Kind.STATE, _ERROR),
        seed=_seed(fields["seed"]),
    )


def read_scenarios(
    section: Entry, model: Model, values: Values, elsewhere: Mapping[str, str]
) -> tuple[Scenario, ...]:
    tables = section.items("a list") if isinstance(section.value, list) else [section]
    scenarios = []
    for table in tables or ():
        if isinstance(table.value, Mapping):
            scenarios.append(_scenario(table.fields(KEYS, elsewhere), model, values))
        elif table.is_given:
            table.expected("a table `[simulation]`")
    return tuple(scenarios)
