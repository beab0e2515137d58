"""The tables under `lists`: things that firmware learns at run time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from recbf.graph import build
from recbf.graph.node import Node, symbols_in
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.limits import MAX_FIELDS, MAX_ITEMS, MAX_ROWS
from recbf.model.names import name_fault, quoted, suggestion
from recbf.model.sections.domain import is_outside
from recbf.model.sections.values import read_symbol_table
from recbf.model.types import Interval, ItemList, Model

LIST_KEYS = ("most", "fields", "rates", "items")

_RATE = Use("the rate of a field", KNOWN | Trait.FIELD, "no input moves an item")
_VALUE = Use("an item's value", Trait.NONE)

Item = Mapping[Node, Node]


@dataclass(frozen=True)
class DeclaredList:
    """A list whose fields have their symbols, and whose expressions are still to be read."""

    table: Entry
    entries: Mapping[str, Entry]
    fields: tuple[Node, ...]


def _declare_fields(
    entry: Entry, owner: str, owners: dict[str, str], scope: Namespace
) -> list[Node]:
    items = entry.items('a list of names, such as ["cx", "cy", "r"]')
    if items is not None and not 1 <= len(items) <= MAX_FIELDS:
        entry.report.stop(entry.key, f"a list has 1 to {MAX_FIELDS} fields, not {len(items):,}")
    fields = []
    for item in items or ():
        name = item.text()
        if name is None:
            continue
        if owners.get(name, owner) != owner:
            # Every later use of the name would be blamed for mixing the two lists.
            item.report.stop(
                item.key,
                f"{quoted(name)} is already a field of the list {quoted(owners[name])}, and an "
                f"expression knows a field by its name alone; call it {quoted(f'{owner}_{name}')}",
            )
        if scope.declare(name, Kind.FIELD, item):
            owners[name] = owner
            fields.append(scope.symbols[name])
    return fields


def declare_lists(
    section: Entry, scope: Namespace, elsewhere: Mapping[str, str]
) -> list[DeclaredList]:
    owners: dict[str, str] = {}
    declared = []
    form = "a table `[lists.NAME]` with `most` and `fields` for each list"
    for table in section.named_tables("list", "fields", form):
        entries = table.fields(LIST_KEYS, elsewhere)
        fields = _declare_fields(entries["fields"], table.name, owners, scope)
        declared.append(DeclaredList(table, entries, tuple(fields)))
    return declared


def _check_name(table: Entry, others: Iterable[str], scope: Namespace) -> None:
    """The list and its count stand beside the parameters in one C struct."""
    if fault := name_fault(table.name):
        table.refuse(fault)
    count = f"{table.name}_count"
    for member in (table.name, count):
        if scope.kinds.get(member) is Kind.PARAMETER or (member == count and count in others):
            cause = (
                f"the list needs the name {quoted(member)} among the parameters, but it is taken"
            )
            table.refuse(f"{cause}; rename one of the two")


def _most(entry: Entry) -> int:
    most = entry.integer()
    if not entry.is_given:
        entry.expected("the largest number of items, such as `most = 32`")
    elif most is not None and not 1 <= most <= MAX_ITEMS:
        entry.refuse(f"`most` must be from 1 to the limit of {MAX_ITEMS:,}, not {most:,}")
    elif most is not None:
        return most
    return MAX_ITEMS


def _by_field(table: Entry, owner: ItemList, use: Use, scope: Namespace) -> dict[Node, Node]:
    given = read_symbol_table(scope, table, Kind.FIELD, use)
    for field in given:
        if field not in owner.fields:
            cause = f"{quoted(field.name)} is a field of another list, not of {quoted(owner.name)}"
            table.child(field.name).refuse(cause)
    return given


def _items(entry: Entry, owner: ItemList, scope: Namespace) -> tuple[Item, ...]:
    wanted = "a list of tables, such as [{ cx = 1, r = 0.5 }]"
    tables = (entry.items(wanted) if entry.is_given else None) or []
    if len(tables) > owner.most:
        entry.refuse(f"there are {len(tables):,} items, but `most` is {owner.most:,}")
        return ()
    zeros = dict.fromkeys(owner.fields, build.ZERO)
    return tuple(zeros | _by_field(table, owner, _VALUE, scope) for table in tables)


def _rates(table: Entry, owner: ItemList, scope: Namespace) -> dict[Node, Node]:
    rates = _by_field(table, owner, _RATE, scope)
    for field, rate in rates.items():
        for symbol in symbols_in([rate]):
            if Trait.FIELD in scope.traits.of(symbol) and symbol not in owner.fields:
                cause = f"the rate cannot depend on {quoted(symbol.name)}, a field of another list"
                table.child(field.name).refuse(cause)
    return rates


def _warn_of_items_outside(
    entry: Entry, items: Sequence[Item], domain: Mapping[Node, Interval]
) -> None:
    for number, item in enumerate(items, 1):
        for field, value in item.items():
            if field in domain and is_outside(value, domain[field]):
                cause = f"{quoted(field.name)} is outside its range in [domain]"
                entry.child(str(number)).warn(f"{cause}, so no check covers this item")
                return


def read_lists(
    declared: Sequence[DeclaredList], domain: Mapping[Node, Interval], scope: Namespace
) -> tuple[ItemList, ...]:
    names, lists = {one.table.name for one in declared}, []
    for one in declared:
        _check_name(one.table, names, scope)
        bare = ItemList(one.table.name, _most(one.entries["most"]), one.fields)
        rates = _rates(one.entries["rates"], bare, scope)
        items = _items(one.entries["items"], bare, scope)
        _warn_of_items_outside(one.entries["items"], items, domain)
        lists.append(ItemList(bare.name, bare.most, bare.fields, rates, items))
    return tuple(lists)


def read_starting_items(
    table: Entry, lists: Sequence[ItemList], scope: Namespace
) -> dict[str, tuple[Item, ...]]:
    """A scenario's own items, by the name of their list."""
    if isinstance(table.value, list):
        table.expected("the items under the name of their list, as in `items = { discs = [ … ] }`")
        return {}
    by_name, items = {one.name: one for one in lists}, {}
    for entry in table.table():
        if entry.name in by_name:
            items[entry.name] = _items(entry, by_name[entry.name], scope)
        else:
            entry.refuse(f"{quoted(entry.name)} is not a list{suggestion(entry.name, by_name)}")
    return items


def list_used_by(
    nodes: Iterable[Node], entry: Entry, lists: Sequence[ItemList], scope: Namespace
) -> ItemList | None:
    """The one list whose fields the expressions of a constraint hold, if any."""
    symbols = set(symbols_in(node for node in nodes if Trait.FIELD in scope.traits.of(node)))
    used = [one for one in lists if not symbols.isdisjoint(one.fields)]
    if len(used) > 1:
        first, second = (
            f"{quoted(next(f.name for f in one.fields if f in symbols))} of {quoted(one.name)}"
            for one in used[:2]
        )
        cause = "a constraint stands once for each item of one list, but this one holds fields"
        entry.refuse(f"{cause} of two: {first} and {second}")
    return used[0] if used else None


def check_use_of_lists(model: Model, section: Entry) -> None:
    used = {constraint.over.name for constraint in model.constraints if constraint.over}
    for one in model.lists:
        if one.name not in used:
            section.child(one.name).warn("no constraint holds a field of this list")
    rows = sum(constraint.rows for constraint in model.constraints)
    if used and rows > MAX_ROWS and not section.report.problems:
        cause = f"the constraints come to {rows:,} rows, more than the limit of {MAX_ROWS:,}"
        section.refuse(f"{cause}; lower `most`")
