"""The names of a model, all declared before any expression is read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import Trait
from recbf.model.limits import MAX_VARIABLES
from recbf.model.sections.tables import declare_tables, read_tables
from recbf.model.sections.values import SettingReader

NAMED_VALUES = {
    "parameters": Kind.PARAMETER,
    "constants": Kind.CONSTANT,
    "definitions": Kind.DEFINITION,
    "disturbances": Kind.DISTURBANCE,
}
_DEFAULT = Use("a default", Trait.NONE, "a value that follows others goes in [definitions]")


def declare_variables(entry: Entry, kind: Kind, scope: Namespace) -> tuple[Node, ...] | None:
    """The states or the inputs; None if there is no list of them."""
    wanted = 'a list of names, such as ["x", "v"]' if kind is Kind.STATE else 'a list such as ["u"]'
    items = entry.items(wanted if entry.is_given else f"{wanted}, before the first [table]")
    if items is None:
        return None
    if not 1 <= len(items) <= MAX_VARIABLES:
        entry.refuse(f"a model has 1 to {MAX_VARIABLES:,} {kind}s, not {len(items):,}")
        return None
    names = [(item.text(), item) for item in items]
    return tuple(
        scope.symbols[name]
        for name, item in names
        if name is not None and scope.declare(name, kind, item)
    )


def declare_values(
    fields: Mapping[str, Entry],
    scope: Namespace,
    elsewhere: Mapping[str, str],
    offered: Iterable[tuple[str, Node]] = (),
) -> SettingReader:
    """The `offered` definitions give way to the model's own names."""
    accepted = {
        kind: [entry for entry in fields[key].table() if scope.declare(entry.name, kind, entry)]
        for key, kind in NAMED_VALUES.items()
    }
    parameters = accepted[Kind.PARAMETER]
    tables = declare_tables(fields["tables"], scope)
    for name, value in offered:
        scope.offer(name, value)
    scope.define_all(lambda: read_tables(tables, scope, elsewhere))
    defaults = {scope.symbols[entry.name]: scope.read(entry, _DEFAULT) for entry in parameters}
    return SettingReader(scope, {symbol: value for symbol, value in defaults.items() if value})
