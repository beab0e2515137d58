"""What limits the inputs."""

from __future__ import annotations

from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.scope import Kind
from recbf.model.sections.values import Values
from recbf.model.types import Interval


def read_input_bounds(section: Entry, values: Values) -> dict[Node, Interval]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.INPUT), values.interval(entry, "a bound"))
        for entry in section.table()
    ]
    return {symbol: interval for symbol, interval in pairs if symbol}


def read_input_weights(section: Entry, values: Values) -> dict[Node, Node]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.INPUT), values.positive(entry, "a weight"))
        for entry in section.table()
    ]
    return {symbol: weight for symbol, weight in pairs if symbol and weight}
