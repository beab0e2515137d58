"""The tables under `simulation`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from recbf.graph import build
from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.scope import Kind, Use
from recbf.model.expressions.traits import Trait
from recbf.model.sections.values import Values, read_symbol_table
from recbf.model.types import Scenario

KEYS = ("initial", "duration", "nominal", "period")

_INITIAL = Use("an initial value", Trait.PARAMETER)
_NOMINAL = Use("a nominal input", Trait.STATE | Trait.PARAMETER | Trait.TIME)


def _scenario(
    fields: Mapping[str, Entry], states: Sequence[Node], inputs: Sequence[Node], values: Values
) -> Scenario:
    def seconds(key: str) -> float | None:
        return values.value(values.positive(fields[key], f"the {key}"), fields[key])

    initial = read_symbol_table(values.scope, fields["initial"], Kind.STATE, _INITIAL)
    for state, node in initial.items():
        values.at_defaults(node, fields["initial"].child(state.name))
    nominal = read_symbol_table(values.scope, fields["nominal"], Kind.INPUT, _NOMINAL)
    return Scenario(
        initial=dict.fromkeys(states, build.ZERO) | initial,
        duration=seconds("duration") or 0.0,
        nominal=dict.fromkeys(inputs, build.ZERO) | nominal,
        period=seconds("period") if fields["period"].is_given else None,
    )


def read_scenarios(
    section: Entry,
    states: Sequence[Node],
    inputs: Sequence[Node],
    values: Values,
    elsewhere: Mapping[str, str],
) -> tuple[Scenario, ...]:
    tables = section.items("a list") if isinstance(section.value, list) else [section]
    scenarios = []
    for table in tables or ():
        if isinstance(table.value, Mapping):
            scenarios.append(_scenario(table.fields(KEYS, elsewhere), states, inputs, values))
        elif table.is_given:
            table.expected("a table `[simulation]`")
    return tuple(scenarios)
