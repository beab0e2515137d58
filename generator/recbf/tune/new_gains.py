"""The user's model with other gains: as a model, and as the same file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import replace
from typing import Any

import tomlkit
from tomlkit.items import Comment, Table, Whitespace

from recbf.derive.derivation import Derivation
from recbf.graph.node import Node, symbols_in
from recbf.model.text.pasted import unpasted
from recbf.model.types import Model
from recbf.tune.gain_form import Entry, TunedGains

# For each constraint's name, the keys to set.
Entries = Mapping[str, Mapping[str, Entry]]


def with_gains(model: Model, gains: Mapping[int, TunedGains]) -> Model:
    constraints = (
        gains[index].applied(constraint) if index in gains else constraint
        for index, constraint in enumerate(model.constraints)
    )
    return replace(model, constraints=tuple(constraints))


def entries_of(model: Model, gains: Mapping[int, TunedGains]) -> Entries:
    rows = model.constraints
    return {rows[index].name: one.entries(rows[index]) for index, one in gains.items()}


def _set_keys(table: MutableMapping[str, Any], entries: Mapping[str, Entry]) -> None:
    """New keys go before the comments at the table's end, which belong to the next table."""
    body = table.value.body if isinstance(table, Table) else []
    trailing: list[Any] = []
    while body and isinstance(body[-1][1], Comment | Whitespace):
        trailing.insert(0, body.pop())
    for key, value in entries.items():
        table[key] = value
    body += trailing


def rewritten(text: str, entries: Entries) -> str:
    text, _ = unpasted(text)
    # Without a last line end, a new key would join the last line.
    document: Any = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    for name, keys in entries.items():
        _set_keys(document["constraints"][name], keys)
    return str(document.as_string())


def as_tables(entries: Entries) -> str:
    return tomlkit.dumps({"constraints": entries}).strip()


def _parameters_in_use(derivation: Derivation) -> set[Node]:
    model = derivation.model
    roots: list[Node | None] = [*model.input_weights.values()]
    roots += [end for bound in model.input_bounds.values() for end in (bound.low, bound.high)]
    for barrier in derivation.barriers:
        roots += [barrier.h, barrier.lfh, *barrier.lgh]
        roots += [barrier.gains.filter_alpha, barrier.constraint.penalty]
        roots.append(barrier.constraint.margin)
    for row in (*derivation.goal_rows, *derivation.input_rows):
        roots += [*row.a, row.b, row.penalty]
    roots += [entry for row in model.cost_matrix or () for entry in row]
    roots += [
        *model.measurement_errors.values(),
        model.controller.period if model.controller else None,
    ]
    return set(symbols_in(filter(None, roots))).intersection(model.parameters)


def retired_parameters(before: Derivation, after: Derivation) -> Iterable[str]:
    """Parameters that the filter read only through its old gains."""
    retired = _parameters_in_use(before) - _parameters_in_use(after)
    return [parameter.name for parameter in before.model.parameters if parameter in retired]
