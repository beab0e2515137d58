"""A table with one argument as a term: a choice among the exact polynomials of its spline."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq, fmpq_poly

from recbf.certify.engine.tape import Term
from recbf.graph.node import Node
from recbf.graph.operations.tabulated import orders_of
from recbf.graph.splines.fitting import Cell, Spline, spline_of


def _fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def _piece(spline: Spline, cell: Cell, order: int, argument: Term) -> Term:
    weighted = (basis * spline.weights[cell.first + k, 0] for k, basis in enumerate(cell.basis))
    polynomial = sum(weighted, fmpq_poly())
    for _ in range(order):
        polynomial = polynomial.derivative() / cell.width
    local = (argument - cell.origin) * _fraction(1 / cell.width)
    value = argument.tape.zero
    for coefficient in reversed(polynomial.coeffs()):
        # The C multiplies each coefficient out, once for each order.
        value = value * local + argument.tape.term(_fraction(coefficient)).blurred(
            roundings=2 * order
        )
    return value


def curve(node: Node, argument: Term) -> Term:
    spline, (order,) = spline_of(node.scope), orders_of(node)
    (axis,) = spline.axes

    def among(first: int, end: int) -> Term:
        if end - first == 1:
            return _piece(spline, axis.cells[first], order, argument)
        half = (first + end) // 2
        switch = argument - axis.breaks[half - 1]
        return argument.tape.apply("select", switch, among(first, half), among(half, end))

    return among(0, len(axis.cells))
