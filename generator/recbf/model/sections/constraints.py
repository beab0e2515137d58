"""The tables under `constraints`."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from recbf.graph import build
from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.scope import Kind, Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.limits import MAX_NAME_LENGTH
from recbf.model.names import quoted, suggestion
from recbf.model.sections.values import Values, read_symbol_table
from recbf.model.types import DEFAULT_ALPHA, DEFAULT_GAMMA, MAX_ORDER, Constraint, Gain, Method

KEYS = (
    *("psi", "method", "order", "alpha", "gamma", "epsilon", "filter_alpha", "virtual"),
    *("penalty", "margin"),
)

_PSI = Use("psi", KNOWN, "a limit on an input goes in [input_bounds]")
_VIRTUAL = Use("a virtual rate", KNOWN)
_GAIN = Use("a gain", Trait.GAIN_ARGUMENT | Trait.PARAMETER, "it may hold `s` and parameters")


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


def _virtual(entry: Entry, method: Method | None, values: Values) -> dict[Node, Node]:
    if method and method.uses_virtual and not entry.value:
        entry.refuse(f'{method} needs the wanted rate of each position: virtual = {{ x = "-x" }}')
    elif method and not method.uses_virtual and entry.is_given:
        entry.refuse(
            f'`virtual` does not apply to {method}; remove it or set method = "backstepping"'
        )
    return read_symbol_table(values.scope, entry, Kind.STATE, _VIRTUAL)


def _margin(entry: Entry, values: Values) -> Node:
    margin = values.positive(entry, "a margin", or_zero=True) if entry.is_given else None
    return margin or build.ZERO


def _constraint(table: Entry, values: Values, elsewhere: Mapping[str, str]) -> Constraint:
    def function(entry: Entry) -> Node | None:
        return values.scope.read(entry, _GAIN)

    def epsilon(entry: Entry) -> Node | None:
        return values.positive(entry, "epsilon", or_zero=True)

    if not table.name.strip() or len(table.name) > MAX_NAME_LENGTH:
        table.refuse(f"the name of a constraint must have 1 to {MAX_NAME_LENGTH} characters")
    fields = table.fields(KEYS, elsewhere)
    method = _method(fields["method"])
    filter_alpha, penalty = fields["filter_alpha"], fields["penalty"]
    return Constraint(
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


def read_constraints(
    section: Entry, values: Values, elsewhere: Mapping[str, str]
) -> tuple[Constraint, ...]:
    form = 'a table `[constraints.NAME]` with `psi = "…"` for each constraint'
    if not section.value:
        section.refuse(f"the model has no constraint; write {form}")
        return ()
    if not isinstance(section.value, Mapping):
        section.expected(form)
        return ()
    if "psi" in section.value and not isinstance(section.value["psi"], Mapping):
        section.refuse(f"the constraint has no name; write {form}")
        return ()
    constraints = []
    for table in section.table():
        if isinstance(table.value, Mapping):
            constraints.append(_constraint(table, values, elsewhere))
        else:
            table.expected(form)
    return tuple(constraints)
