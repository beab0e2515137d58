"""The constant arrays behind the C function of a table."""

from __future__ import annotations

from collections.abc import Iterable
from hashlib import blake2b
from typing import NamedTuple, Self

from flint import fmpq, fmpq_poly

from recbf.emit.c_names import identifier
from recbf.graph.node import Node
from recbf.graph.splines.fitting import Spline, spline_of

# Next to the largest number of its row, one this small is rounding, and could underflow a float.
_NEGLIGIBLE = 2.0**-56


def _doubles(row: Iterable[fmpq]) -> list[float]:
    values = [float(value) for value in row]
    least = _NEGLIGIBLE * max(map(abs, values))
    return [value if abs(value) > least else 0.0 for value in values]


class AxisArrays(NamedTuple):
    breaks: list[float]
    scales: list[float]
    # For each cell, the coefficients of the curve itself, or a row for each B-spline of a surface.
    pieces: list[list[float]]
    splines: int  # in each cell


class TableHelper(str):
    """The name of a table's helper function, with the data that its template needs."""

    written: str
    guard: str  # distinct even in capitals
    spline: Spline

    def __new__(cls, node: Node) -> Self:
        name, mark = identifier(node.name), blake2b(node.name.encode(), digest_size=3).hexdigest()
        helper = super().__new__(cls, f"table_{name}" + ("" if name == node.name else f"_{mark}"))
        helper.guard = f"table_{name}_{mark}"
        helper.written, helper.spline = node.name, spline_of(node.scope)
        return helper

    @property
    def weights(self) -> list[list[float]]:
        return list(map(_doubles, self.spline.weights.tolist()))

    @property
    def axes(self) -> list[AxisArrays]:
        spline, arrays = self.spline, []
        for axis in spline.axes:
            pieces = [piece for cell in axis.cells for piece in cell.basis]
            if len(spline.axes) == 1:
                pieces = [
                    sum(
                        (spline.weights[cell.first + j, 0] * p for j, p in enumerate(cell.basis)),
                        fmpq_poly(),
                    )
                    for cell in axis.cells
                ]
            rows = [_doubles(piece[n] for n in range(spline.degree + 1)) for piece in pieces]
            scales = [float(1 / cell.width) for cell in axis.cells]
            arrays.append(AxisArrays(axis.breaks, scales, rows, len(axis.cells[0].basis)))
        return arrays
