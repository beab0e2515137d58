"""What a model can call: the named rows of the table of operations, shapes, and its own tables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise
from typing import Any

from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.columns import Symmetry
from recbf.graph.node import Node, Op
from recbf.graph.operations import OPERATIONS
from recbf.graph.operations.tabulated import lookup
from recbf.graph.splines.fitting import Spline, UnevenError, spline_of, table_data

DEFAULT_DEGREE = 5
DEGREES = (3, 5, 7, 9, 11, 13)
MOST_POINTS_OF_CURVE, MOST_POINTS_OF_SURFACE = 500, 100
_LARGEST_ENTRY = 10**100
_COUNTS = ("no", "one", "two", "three")


@dataclass(frozen=True)
class Function:
    name: str
    least: int
    most: int | None
    build: Callable[..., Node]  # raises `UndefinedError` for constants that make no sense

    @property
    def takes(self) -> str:
        count = _COUNTS[self.least] + (" or more" if self.most is None else "")
        return f"{count} argument{'' if self.most == 1 else 's'}"


@dataclass(frozen=True)
class Table(Function):
    spline: Spline


def _log_sum_exp(terms: Sequence[Node]) -> Node:
    """Neighbours are joined first, which keeps the tree of pairs shallow."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return b.call(Op.LOG_ADD_EXP, _log_sum_exp(terms[:half]), _log_sum_exp(terms[half:]))


def _scaled_log_sum(sharpness: Node, values: Sequence[Node]) -> Node:
    if sharpness.is_constant and not constant_value(sharpness) > 0:
        raise b.UndefinedError("the first argument is the sharpness, and must be positive")
    return _log_sum_exp([b.multiply(sharpness, value) for value in values])


def smooth_max(sharpness: Node, *values: Node) -> Node:
    count = b.call(Op.LOG, b.number(len(values)))
    return b.divide(b.subtract(_scaled_log_sum(sharpness, values), count), sharpness)


def smooth_min(sharpness: Node, *values: Node) -> Node:
    total = _scaled_log_sum(sharpness, [b.negate(value) for value in values])
    return b.negate(b.divide(total, sharpness))


def norm(*parts: Node) -> Node:
    if len(parts) == 1:
        return b.call(Op.ABS, *parts)
    has_no_tip = any(b.rational_value(part) for part in parts)
    return b.call(Op.SQRT if has_no_tip else Op.NORM, b.dot(parts, parts))


def clamp(value: Node, low: Node, high: Node) -> Node:
    width = b.subtract(high, low)
    if width.is_constant and constant_value(width) < 0:
        raise b.UndefinedError("the low end is above the high one: write clamp(value, low, high)")
    return b.call(Op.MIN, b.call(Op.MAX, value, low), high)


def _folded(op: Op, *args: Node) -> Node:
    return reduce(partial(b.call, op), args)


def _spellings() -> Iterator[tuple[str, Function]]:
    for op, row in OPERATIONS.items():
        for name in row.names:
            if row.symmetry is Symmetry.COMMUTATIVE:
                yield name, Function(row.names[0], 2, None, partial(_folded, op))
            else:
                yield name, Function(row.names[0], row.arity or 1, row.arity, partial(b.call, op))
    for shape in (
        Function("smooth_max", 2, None, smooth_max),
        Function("smooth_min", 2, None, smooth_min),
        Function("norm", 1, None, norm),
        Function("clamp", 3, 3, clamp),
    ):
        yield shape.name, shape


FUNCTIONS = dict(_spellings())
FUNCTION_NAMES = " ".join(sorted({function.name for function in FUNCTIONS.values()}))


class TableError(ValueError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


def _doubles(key: str, entries: Sequence[Any]) -> list[float]:
    if any(isinstance(entry, Sequence) for entry in entries):
        raise TableError(key, "expected numbers, and found a list among them")
    if not all(abs(entry) <= _LARGEST_ENTRY for entry in entries):
        raise TableError(key, "an entry is larger than the limit of 1e100")
    return [float(entry) for entry in entries]


def _grid(key: str, entries: Sequence[Fraction], most: int) -> list[float]:
    if not 2 <= len(entries) <= most:
        raise TableError(key, f"this table takes from 2 to {most} points, not {len(entries)}")
    points = _doubles(key, entries)
    for index, (earlier, later) in enumerate(pairwise(points), 2):
        if later <= earlier:
            fault = "is repeated" if later == earlier else f"comes after {earlier:g}"
            raise TableError(
                key, f"the points must increase, but {later:g} (entry {index}) {fault}"
            )
    return points


def _rows(values: Sequence[Any], grids: Sequence[list[float]]) -> list[list[float]]:
    if len(values) != len(grids[0]):
        kind = "rows" if grids[1:] else "values"
        raise TableError(
            "values", f"there are {len(values)} {kind} for {len(grids[0])} points of x"
        )
    if not grids[1:]:
        if any(isinstance(row, Sequence) for row in values):
            raise TableError("values", "rows of values need `y`, the points of the second argument")
        return [[value] for value in _doubles("values", values)]
    for index, row in enumerate(values, 1):
        if not isinstance(row, Sequence) or len(row) != len(grids[1]):
            found = f"has {len(row)} values" if isinstance(row, Sequence) else "is not a list"
            raise TableError("values", f"row {index} {found}, and y has {len(grids[1])} points")
    return [_doubles("values", row) for row in values]


def table_function(
    name: str,
    x: Sequence[Fraction],
    y: Sequence[Fraction] | None,
    values: Sequence[Any],
    degree: int = DEFAULT_DEGREE,
    overshoot: bool = True,
) -> Table:
    """The spline through `values[i]` at `x[i]`, or through `values[i][j]` at `x[i]`, `y[j]`."""
    if degree not in DEGREES:
        raise TableError("degree", f"expected an odd number from {DEGREES[0]} to {DEGREES[-1]}")
    most = MOST_POINTS_OF_CURVE if y is None else MOST_POINTS_OF_SURFACE
    if not overshoot:  # its size grows with the degree
        most = min(most, most * DEFAULT_DEGREE // degree)
    grids = [_grid(key, points, most) for key, points in (("x", x), ("y", y)) if points is not None]
    data = table_data(int(degree), grids, _rows(values, grids), overshoot)
    try:
        spline = spline_of(data)
    except UnevenError:
        cause = "the points are spaced too unevenly for a spline; leave out those that nearly meet"
        raise TableError("x", cause) from None
    build = partial(lookup, name, data, [0] * len(grids))
    return Table(name, len(grids), len(grids), build, spline)
