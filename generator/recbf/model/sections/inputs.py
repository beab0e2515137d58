"""What limits the inputs: the tables `input_bounds` and `input_constraints`."""

from __future__ import annotations

from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.sections.values import SettingReader, check_label
from recbf.model.types import Interval

_LIMIT = Use(
    "an input constraint",
    KNOWN | Trait.INPUT,
    "write an absolute value as two constraints, and a circle as the sides of a polygon",
)


def read_input_bounds(section: Entry, values: SettingReader) -> dict[Node, Interval]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.INPUT), values.interval(entry, "a bound"))
        for entry in section.table()
    ]
    return {symbol: interval for symbol, interval in pairs if symbol}


def read_input_constraints(section: Entry, scope: Namespace) -> dict[str, Node]:
    limits = {}
    for entry in section.table():
        check_label(entry, "an input constraint")
        node = scope.read(entry, _LIMIT)
        if node and Trait.INPUT not in scope.traits.of(node):
            entry.refuse("this holds no input; a limit on the states goes in [constraints.NAME]")
        elif node:
            limits[entry.name] = node
    return limits
