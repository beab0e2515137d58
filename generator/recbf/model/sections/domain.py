"""The table `domain`: the ranges over which a model is checked."""

from __future__ import annotations

from recbf.graph import balls
from recbf.graph.node import Node, symbols_in
from recbf.model.document import Entry
from recbf.model.expressions.scope import Kind
from recbf.model.names import quoted
from recbf.model.sections.values import Values
from recbf.model.types import TIME, Interval


def _domain_end(node: Node | None, entry: Entry, values: Values, listed: set[str]) -> Node | None:
    for symbol in symbols_in([node] if node else []):
        if symbol.name in listed:
            entry.refuse(
                f"a range cannot depend on {quoted(symbol.name)}, which has a range itself"
            )
    return values.at_defaults(node, entry)


def _warn_of_default_outside(entry: Entry, default: Node, interval: Interval) -> None:
    value = balls.constant_value(default)
    if (interval.low and value < balls.constant_value(interval.low)) or (
        interval.high and value > balls.constant_value(interval.high)
    ):
        entry.warn(f"the default {value:g} is outside this range, so no check covers it")


def read_domain(section: Entry, values: Values) -> dict[Node, Interval]:
    domain, entries = {}, section.table()
    listed = {entry.name for entry in entries}
    for entry in entries:
        is_time = entry.name == "t" and "t" not in values.scope.kinds
        kinds = Kind.STATE, Kind.PARAMETER
        symbol = TIME if is_time else values.scope.symbol(entry.name, entry, *kinds)
        written = values.interval(entry, "the domain")
        ends = (_domain_end(end, entry, values, listed) for end in (written.low, written.high))
        interval = Interval(*ends)
        if symbol:
            domain[symbol] = interval
            if symbol in values.defaults:
                _warn_of_default_outside(entry, values.defaults[symbol], interval)
    return domain
