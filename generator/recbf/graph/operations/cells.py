"""What many rows of the table have in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from recbf.graph import build as b
from recbf.graph.columns import CFunction, Partials, Symmetry, operation
from recbf.graph.identity import Point
from recbf.graph.node import Node

_Value = TypeVar("_Value")


def never(*_args: Node) -> None:
    """For an operation that has no shortcut, or that is nowhere undefined."""


def flat(_node: Node) -> Partials:
    return []


def square(node: Node) -> Node:
    return b.integer_power(node, 2)


def first_operand(node: Node) -> Node:
    return node.args[0]


def of_operands(function: Callable[..., _Value]) -> Callable[..., _Value]:
    """An evaluator that has no use for the node."""
    return lambda _node, *args: function(*args)


def always(function: Callable[..., Any]) -> Callable[[Node], Callable[..., Any]]:
    return lambda _node: function


def slope(rule: Callable[[Node, Node], Node]) -> Callable[[Node], Partials]:
    """The partials of a function of one operand, from a rule that takes the operand and value."""
    return lambda node: [(node.args[0], rule(node.args[0], node))]


def opaque(point: Point, node: Node, *args: int) -> int:
    """The zero test knows only that equal operands give equal values."""
    commutes = operation(node.op).symmetry is Symmetry.COMMUTATIVE
    operands = sorted(args) if commutes else args
    return point.unknown(node.op, node.scope, node.key, node.numbers, *operands)


def sympy_function(name: str) -> Callable[..., Any]:
    return lambda sympy, _node, *args: getattr(sympy, name)(*args)


def piecewise(value: Any, condition: Any, otherwise: Any) -> Any:
    from recbf.graph.piecewise import Piecewise  # imports SymPy, which is slow

    return Piecewise((value, condition), (otherwise, True))


def libm(name: str) -> CFunction:
    return CFunction(name, is_helper=False)


def helper(name: str) -> CFunction:
    return CFunction(name, is_helper=True)
