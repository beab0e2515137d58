"""The table `domain`: the ranges over which a model is checked."""

from __future__ import annotations

from recbf.graph import balls
from recbf.graph.node import Node, symbols_in
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.names import quoted
from recbf.model.sections.values import SettingReader
from recbf.model.types import TIME, Interval


def _domain_end(
    node: Node | None, entry: Entry, values: SettingReader, listed: set[str]
) -> Node | None:
    for symbol in symbols_in([node] if node else []):
        if symbol.name in listed:
            entry.refuse(
                f"a range cannot depend on {quoted(symbol.name)}, which has a range itself"
            )
    return values.at_defaults(node, entry)


def is_outside(constant: Node, interval: Interval) -> bool:
    value = balls.constant_value(constant)
    is_below = interval.low is not None and value < balls.constant_value(interval.low)
    return is_below or (interval.high is not None and value > balls.constant_value(interval.high))


def read_domain(section: Entry, values: SettingReader) -> dict[Node, Interval]:
    domain, entries = {}, section.table()
    listed = {entry.name for entry in entries}
    has_lists = Kind.FIELD in values.scope.kinds.values()
    kinds = [Kind.STATE, Kind.PARAMETER] + [Kind.FIELD] * has_lists
    for entry in entries:
        is_time = entry.name == "t" and "t" not in values.scope.kinds
        symbol = TIME if is_time else values.scope.symbol(entry.name, entry, *kinds)
        written = values.interval(entry, "the domain")
        ends = (_domain_end(end, entry, values, listed) for end in (written.low, written.high))
        interval = Interval(*ends)
        if symbol:
            domain[symbol] = interval
            if symbol in values.defaults and is_outside(values.defaults[symbol], interval):
                default = balls.constant_value(values.defaults[symbol])
                entry.warn(f"the default {default:g} is outside this range, so no check covers it")
    return domain
