"""What it costs to change the nominal input: the tables `input_weights` and `cost`."""

from __future__ import annotations

from collections.abc import Mapping

from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import KNOWN
from recbf.model.limits import MAX_MATRIX_SIZE
from recbf.model.sections.matrices import read_symmetric_matrix
from recbf.model.sections.values import SettingReader

COST_MATRIX = Use("the cost matrix", KNOWN)


def read_input_weights(section: Entry, values: SettingReader) -> dict[Node, Node]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.INPUT), values.positive(entry, "a weight"))
        for entry in section.table()
    ]
    return {symbol: weight for symbol, weight in pairs if symbol and weight}


def read_cost_matrix(
    section: Entry, weights: Entry, size: int, scope: Namespace
) -> tuple[tuple[Node, ...], ...] | None:
    if not isinstance(section.value, Mapping):
        if section.is_given:
            section.expected("a table `[cost]` with `matrix = [[…], …]`")
        return None
    if weights.value:
        cause = "[cost] and [input_weights] both give the filter's cost"
        section.refuse(f"{cause}; put the weights on the matrix's diagonal, and remove their table")
    matrix = section.fields(("matrix",))["matrix"]
    if size > MAX_MATRIX_SIZE:
        matrix.refuse(f"a cost matrix serves at most {MAX_MATRIX_SIZE} inputs, not {size:,}")
        return None
    return read_symmetric_matrix(matrix, size, "input", COST_MATRIX, scope) or None
