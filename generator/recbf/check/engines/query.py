"""The one question that every engine answers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from recbf.graph import build as b
from recbf.graph.node import Node, symbols_in
from recbf.model.types import Interval

# Ranges with constant ends; a variable that is not listed is unbounded.
Box = Mapping[Node, Interval]


class Relation(StrEnum):
    ZERO = "="
    POSITIVE = ">"
    NONNEGATIVE = ">="


@dataclass(frozen=True)
class Atom:
    """`node` compared with 0. It is false wherever `node` is undefined."""

    node: Node
    relation: Relation


def zero(node: Node) -> Atom:
    return Atom(node, Relation.ZERO)


def positive(node: Node) -> Atom:
    return Atom(node, Relation.POSITIVE)


def negative(node: Node) -> Atom:
    return positive(b.negate(node))


def nonnegative(node: Node) -> Atom:
    return Atom(node, Relation.NONNEGATIVE)


def nonpositive(node: Node) -> Atom:
    return nonnegative(b.negate(node))


def nonzero(*nodes: Node) -> Atom:
    """At least one of the nodes is not 0."""
    return positive(b.dot(nodes, nodes))


@dataclass(frozen=True)
class Query:
    """Is there a point of the box where every atom holds? The nodes hold no aliases."""

    atoms: tuple[Atom, ...]
    ranges: tuple[tuple[Node, Interval], ...]

    @staticmethod
    def of(atoms: Iterable[Atom], box: Box) -> Query:
        """Only the variables that the atoms hold are kept."""
        kept = tuple(atom for atom in dict.fromkeys(atoms) if atom != zero(b.ZERO))
        variables = sorted(symbols_in(atom.node for atom in kept), key=lambda v: v.order)
        return Query(kept, tuple((v, box.get(v, Interval())) for v in variables))

    @cached_property
    def box(self) -> dict[Node, Interval]:
        return dict(self.ranges)

    @property
    def nodes(self) -> list[Node]:
        return [atom.node for atom in self.atoms]

    @property
    def equations(self) -> list[Node]:
        return [atom.node for atom in self.atoms if atom.relation is Relation.ZERO]


def range_atoms(value: Node, interval: Interval) -> list[Atom]:
    """The atoms that keep a value inside a range."""
    below = [nonnegative(b.subtract(value, interval.low))] if interval.low else []
    return below + ([nonnegative(b.subtract(interval.high, value))] if interval.high else [])
