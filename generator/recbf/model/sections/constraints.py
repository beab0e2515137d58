"""The tables under `constraints`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from recbf.graph import build
from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.names import quoted, suggestion
from recbf.model.sections.lists import list_used_by
from recbf.model.sections.values import SettingReader, check_label, read_symbol_table
from recbf.model.types import (
    DEFAULT_ALPHA,
    DEFAULT_GAMMA,
    MAX_ORDER,
    Constraint,
    Gain,
    ItemList,
    Method,
)

KEYS = (
    *("psi", "method", "order", "alpha", "gamma", "epsilon", "filter_alpha", "virtual"),
    *("penalty", "margin"),
)

_PSI = Use(
    "psi", KNOWN | Trait.FIELD, "a limit on an input goes in [input_bounds] or [input_constraints]"
)
_VIRTUAL = Use("a virtual rate", KNOWN | Trait.FIELD)
GAIN = Use("a gain", Trait.GAIN_ARGUMENT | Trait.PARAMETER, "it may hold `s` and parameters")


def _method(entry: Entry) -> Method | None:
    if not entry.is_given:
        return Method.RECBF
    name, names = entry.text(), [method.value for method in Method]
    if name in names:
        return Method(str(name))
    if name is not None:
        advice = suggestion(name, names) or f"; the methods are {', '.join(names)}"
        entry.refuse(f"unknown method {quoted(name)}{advice}")
    return None


def _order(entry: Entry, method: Method | None) -> int | None:
    order = entry.integer()
    if order is not None and not 1 <= order <= MAX_ORDER:
        entry.refuse(f"the order must be from 1 to the limit of {MAX_ORDER}, not {order}")
    elif order not in (None, 2) and method and not method.is_recursive:
        entry.refuse(f"the method {method} has order 2; for order {order} use recbf or hocbf")
    return order


def _gain(entry: Entry, read: Callable[[Entry], Node | None], default: Node) -> Gain:
    if not isinstance(entry.value, list):
        return (read(entry) if entry.is_given else None) or default
    if not entry.value:
        entry.refuse("the list is empty; give one value, or one for each level")
    return tuple(read(item) or default for item in entry.items("a list") or ())


def _virtual(entry: Entry, method: Method | None, values: SettingReader) -> dict[Node, Node]:
    if method and method.uses_virtual and not entry.value:
        entry.refuse(f'{method} needs the wanted rate of each position: virtual = {{ x = "-x" }}')
    elif method and not method.uses_virtual and entry.is_given:
        entry.refuse(
            f'`virtual` does not apply to {method}; remove it or set method = "backstepping"'
        )
    return read_symbol_table(values.scope, entry, Kind.STATE, _VIRTUAL)


def _margin(entry: Entry, values: SettingReader) -> Node:
    margin = values.positive(entry, "a margin", or_zero=True) if entry.is_given else None
    return margin or build.ZERO


def _constraint(
    table: Entry, lists: Sequence[ItemList], values: SettingReader, elsewhere: Mapping[str, str]
) -> Constraint:
    def function(entry: Entry) -> Node | None:
        return values.scope.read(entry, GAIN)

    def epsilon(entry: Entry) -> Node | None:
        return values.positive(entry, "epsilon", or_zero=True)

    check_label(table, "a constraint")
    fields = table.fields(KEYS, elsewhere)
    method = _method(fields["method"])
    filter_alpha, penalty = fields["filter_alpha"], fields["penalty"]
    constraint = Constraint(
        name=table.name,
        psi=values.scope.read(fields["psi"], _PSI) or build.ZERO,
        method=method or Method.RECBF,
        order=_order(fields["order"], method),
        alpha=_gain(fields["alpha"], function, DEFAULT_ALPHA),
        gamma=_gain(fields["gamma"], function, DEFAULT_GAMMA),
        epsilon=_gain(fields["epsilon"], epsilon, build.ZERO),
        filter_alpha=function(filter_alpha) if filter_alpha.is_given else None,
        virtual=_virtual(fields["virtual"], method, values),
        penalty=values.positive(penalty, "a penalty") if penalty.is_given else None,
        margin=_margin(fields["margin"], values),
    )
    expressions = constraint.psi, *constraint.virtual.values()
    return replace(constraint, over=list_used_by(expressions, fields["psi"], lists, values.scope))


def read_constraints(
    section: Entry,
    lists: Sequence[ItemList],
    values: SettingReader,
    elsewhere: Mapping[str, str],
    is_required: bool,
) -> tuple[Constraint, ...]:
    form = 'a table `[constraints.NAME]` with `psi = "…"` for each constraint'
    if is_required and not section.value:
        section.refuse(f"the model has no constraint; write {form}")
        return ()
    tables = section.named_tables("constraint", "psi", form)
    return tuple(_constraint(table, lists, values, elsewhere) for table in tables)
