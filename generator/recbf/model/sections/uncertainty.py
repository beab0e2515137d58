"""What the filter is not told: the tables `disturbances` and `measurement_errors`."""

from __future__ import annotations

from recbf.graph.node import Node, symbols_in
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.limits import MAX_VARIABLES
from recbf.model.names import quoted
from recbf.model.sections.values import SettingReader
from recbf.model.types import Interval, Model


def read_disturbances(section: Entry, values: SettingReader) -> dict[Node, Interval]:
    # One that is no table has had its message, where the names were declared.
    entries = section.table() if isinstance(section.value, dict) else []
    if len(entries) > MAX_VARIABLES:
        section.refuse(f"a model has at most {MAX_VARIABLES:,} disturbances, not {len(entries):,}")
        return {}
    symbols = values.scope.symbols
    return {
        symbols[entry.name]: values.interval(entry, "a disturbance's range", is_finite=True)
        for entry in entries
        if values.scope.kinds.get(entry.name) is Kind.DISTURBANCE
    }


def warn_of_unused_disturbances(model: Model, section: Entry) -> None:
    forces = model.mechanics.forces if model.mechanics else ()
    used = set(symbols_in([*model.dynamics.values(), *forces])) if model.disturbances else set()
    for symbol in model.disturbances:
        if symbol not in used:
            cause = f"no rate holds {quoted(symbol.name)}, so the filter does not allow for it"
            section.child(symbol.name).warn(cause)


def _largest_error(entry: Entry, values: SettingReader) -> Node | None:
    if isinstance(entry.value, list):
        entry.expected("one number, the largest error in either direction")
        return None
    return values.positive(entry, "a measurement error", or_zero=True)


def read_measurement_errors(section: Entry, values: SettingReader) -> dict[Node, Node]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.STATE), _largest_error(entry, values))
        for entry in section.table()
    ]
    return {state: error for state, error in pairs if state and error}
