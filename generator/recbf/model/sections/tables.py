"""The tables under `tables`: curves and surfaces through measured points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from recbf.graph.functions import DEFAULT_DEGREE, Function, TableError, table_function
from recbf.graph.splines.swings import Swing, worst_swing
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import Trait

_Item = TypeVar("_Item")

_KEYS = ("x", "y", "values", "degree", "overshoot")
_POINT = Use("a point of a table", Trait.NONE, "scale the table where it is called")


def declare_tables(section: Entry, scope: Namespace) -> list[Entry]:
    form = "a table `[tables.NAME]` with `x` and `values` for each curve"
    tables = section.named_tables("table", "values", form)
    return [table for table in tables if scope.declare(table.name, Kind.TABLE, table)]


def _whole(items: list[_Item | None]) -> list[_Item] | None:
    """The items, unless one of them has a fault."""
    sound = [item for item in items if item is not None]
    return sound if len(sound) == len(items) else None


def _numbers(entry: Entry, wanted: str, scope: Namespace) -> list[Fraction] | None:
    items = entry.items(wanted)
    nodes = None if items is None else _whole([scope.read(item, _POINT) for item in items])
    return None if nodes is None else [scope.traits.fraction(node) for node in nodes]


def _values(
    entry: Entry, has_y: bool, scope: Namespace
) -> list[Fraction] | list[list[Fraction]] | None:
    if has_y:
        rows, wanted = (
            entry.items("a list of rows, one for each x"),
            "a row with a number for each y",
        )
        return None if rows is None else _whole([_numbers(row, wanted, scope) for row in rows])
    if isinstance(entry.value, list) and any(isinstance(row, list) for row in entry.value):
        entry.refuse("the values are in rows, but the table has no `y`")
        return None
    return _numbers(entry, "a list of numbers, one for each x", scope)


def _swing_warning(swing: Swing) -> str:
    ranges = zip("xy", swing.cell, strict=False)
    where = " and ".join(f"{axis} from {low:g} to {high:g}" for axis, (low, high) in ranges)
    # The values are read back from the spline, so a 0 comes with its rounding.
    low, high = (0 if abs(one) < 1e-9 * abs(swing.extreme) else one for one in swing.values)
    values = " to ".join(dict.fromkeys(f"{one:g}" for one in (low, high)))
    return (
        f"the spline swings to about {swing.extreme:.3g} for {where}, where the table has "
        f"{values}; set `overshoot = false` to keep it between its values, or add points there"
    )


def _function(table: Entry, scope: Namespace, elsewhere: Mapping[str, str]) -> Function | None:
    fields = table.fields(_KEYS, elsewhere)
    x = _numbers(fields["x"], "a list of rising numbers", scope)
    has_y = fields["y"].is_given
    y = _numbers(fields["y"], "a list of rising numbers", scope) if has_y else None
    values, degree = _values(fields["values"], has_y, scope), fields["degree"].integer()
    overshoot = fields["overshoot"].boolean() is not False
    if x is None or values is None or (has_y and y is None):
        return None
    try:
        degree = DEFAULT_DEGREE if degree is None else degree
        function = table_function(table.name, x, y, values, degree, overshoot)
    except TableError as error:
        fields[error.key].refuse(error.cause)
        return None
    if overshoot and (swing := worst_swing(function.spline)):
        table.warn(_swing_warning(swing))
    return function


def read_tables(
    tables: Sequence[Entry], scope: Namespace, elsewhere: Mapping[str, str]
) -> dict[str, Function | None]:
    """Each table's function, or None for one with a fault."""
    return {table.name: _function(table, scope, elsewhere) for table in tables}
