"""The columns of the table of operations. The rows are in `recbf.graph.operations`.

No column has a default, so an operation cannot be smooth, or defined everywhere, by omission.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

from flint import arb

from recbf.graph.node import Node, Op
from recbf.graph.spans import Span

# Pairs of an inner node and the partial derivative with respect to it.
Partials = list[tuple[Node, Node]]


class Symmetry(Enum):
    NONE = auto()
    ODD = auto()
    EVEN = auto()
    COMMUTATIVE = auto()


class Zeros(Enum):
    """What the operands say of where the value is 0."""

    UNKNOWN = auto()
    KEEPS_SIGN = auto()  # it has the sign of its operand
    SIZE = auto()  # it is never negative, and 0 exactly where its operand is
    FACTORS = auto()  # it is 0 exactly where one of its operands is


class UndefinedWhere(NamedTuple):
    """An operation has no value where `operand` stands in this relation to 0."""

    operand: Node
    relation: Literal["=", "<", "≤"]


@dataclass(frozen=True, kw_only=True)
class Kink:
    """Where an operation is defined but not smooth."""

    jumps: bool  # the value may jump there, and not only the slope
    switch: Callable[[Node], Node]  # of a node, an expression that is 0 there
    # Of the operands, the smooth forms below and above the switch; None if there are no such two.
    sides: Callable[[Sequence[Node]], tuple[Node, Node]] | None


@dataclass(frozen=True, kw_only=True)
class Smt:
    """SMT-LIB, in which {0}, {1}, … are the operands and {y} is the value.

    With no `term`, the value is an unknown that obeys the `facts` wherever `defined` holds.
    """

    term: str | Callable[..., str] = ""  # a function takes the node and the operands
    facts: str = ""
    defined: str = ""


class CFunction(NamedTuple):
    name: str
    is_helper: bool  # a static function from the templates, and not one of libm's


@dataclass(frozen=True, kw_only=True)
class Operation:
    """Unless noted, an evaluator takes the node and then the values of its operands."""

    # The spellings of a call in model files, the usual one first.
    names: tuple[str, ...]
    arity: int | None  # None is any number
    symmetry: Symmetry
    zeros: Zeros
    # Of the operands, a simpler expression with the same value, or None.
    shortcut: Callable[..., Node | None]
    # The chain rule's factors. On a kink itself, `recbf.graph.ties` decides the side.
    partials: Callable[[Node], Partials]
    # Of the operands, where there is no value; None if there always is one.
    undefined: Callable[..., UndefinedWhere | None]
    kink: Kink | None
    # The first operand decides which others are used, and the rest may be undefined.
    picks: bool

    ball: Callable[..., arb]
    # Of the node, a NumPy function of the operands.
    floats: Callable[[Node], Callable[..., Any]]
    span: Callable[..., Span]
    # The zero test's value; the point of the prime field comes before the node.
    residue: Callable[..., int]
    smt: Smt
    # The module `sympy` comes before the node. The way back is by `names`.
    sympy: Callable[..., Any]
    # The function that a formula or the C calls; None where the printer has a notation for it.
    text: str | None
    c: CFunction | None
    # The certificate's enclosure in C; None where it has none.
    c_interval: str | None


# The rows build nodes, and building a node reads its row. So the table starts empty here, and
# importing the package fills it.
TABLE: dict[Op, Operation] = {}


def operation(op: Op) -> Operation:
    """The row of the table of operations."""
    return TABLE[op]
