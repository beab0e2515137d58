"""A table's spline, or a derivative of it. The node holds the data and the orders."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from flint import arb

from recbf.graph.build import ZERO
from recbf.graph.columns import Kink, Operation, Partials, Smt, Symmetry, Zeros
from recbf.graph.node import Node, Op, intern_node
from recbf.graph.operations.cells import helper, never, opaque
from recbf.graph.splines import evaluation
from recbf.graph.splines.fitting import spline_of


def lookup(name: str, data: str, orders: Sequence[int], *args: Node) -> Node:
    """The table differentiated `orders[i]` times by its argument i."""
    excess = max(orders) - spline_of(data).degree
    op = Op.TABLE if excess < 0 else Op.TABLE_STEP
    return ZERO if excess > 0 else intern_node(op, args, tuple(map(Fraction, orders)), name, data)


def orders_of(node: Node) -> tuple[int, ...]:
    return tuple(map(int, node.numbers))


def derivative_name(name: str, orders: Sequence[int]) -> str:
    """lift_xx is the second derivative of lift by its first argument."""
    by = "".join(axis * order for axis, order in zip("xy", orders, strict=False))
    return f"{name}_{by}" if by else name


def _raised(orders: Sequence[int], axis: int) -> tuple[int, ...]:
    return tuple(order + (index == axis) for index, order in enumerate(orders))


def _partials(node: Node) -> Partials:
    return [
        (arg, lookup(node.name, node.scope, _raised(orders_of(node), axis), *node.args))
        for axis, arg in enumerate(node.args)
    ]


@cache
def _sympy_function(sympy: Any, name: str, data: str, orders: tuple[int, ...]) -> Any:
    """A named function that `diff`, `evalf` and `lambdify` all know."""
    values = partial(evaluation.floats, spline_of(data), orders)

    def fdiff(call: Any, argindex: int = 1) -> Any:
        return _sympy_function(sympy, name, data, _raised(orders, argindex - 1))(*call.args)

    def evalf(call: Any, _precision: int) -> Any:
        if not all(arg.is_number for arg in call.args):
            return None
        return sympy.Float(float(values(*map(float, call.args))))

    members = {"_imp_": staticmethod(values), "fdiff": fdiff, "_eval_evalf": evalf, "is_real": True}
    return type(derivative_name(name, orders), (sympy.Function,), members)


def _ball(node: Node, *args: arb) -> arb:
    return evaluation.ball(spline_of(node.scope), orders_of(node), *args)


_TABLE = Operation(
    names=(),
    arity=None,
    symmetry=Symmetry.NONE,
    zeros=Zeros.UNKNOWN,
    shortcut=never,
    partials=_partials,
    undefined=never,
    kink=None,  # its slope is a row of its own where that is no longer continuous
    picks=False,
    ball=_ball,
    floats=lambda node: partial(evaluation.floats, spline_of(node.scope), orders_of(node)),
    span=lambda node, *args: evaluation.span(spline_of(node.scope), orders_of(node), *args),
    residue=opaque,
    smt=Smt(),
    sympy=lambda sympy, node, *args: _sympy_function(sympy, node.name, node.scope, orders_of(node))(
        *args
    ),
    text=None,
    c=helper("table"),
    c_interval=None,
)

ROWS = {
    Op.TABLE: _TABLE,
    # It jumps at every knot, and no attempt is made to tell those from other places.
    Op.TABLE_STEP: replace(_TABLE, kink=Kink(jumps=True, switch=lambda _node: ZERO, sides=None)),
}
