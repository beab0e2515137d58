"""Forward and reverse differentiation of the shared graph.

A kink is differentiated branch by branch, without impulses; `recbf.derive.smoothness` finds the
kinks where that hides a jump. On a kink itself, `recbf.graph.ties` picks the branch by shifting
every symbol but the `fixed` ones, which should be the parameters.
"""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from functools import cached_property

from recbf.graph import build as b
from recbf.graph.build import ONE, ZERO
from recbf.graph.columns import Partials, operation
from recbf.graph.node import Node, Op, dependents, walk
from recbf.graph.ties import Ties, direction_of


def _partials(node: Node, ties: Ties) -> Partials:
    """The chain rule's factors for one node."""
    if node.is_constant:
        return []
    row = operation(node.op)
    if row.kink and row.kink.sides and not row.kink.jumps:
        return [(inner, ties.decided(slope)) for inner, slope in row.partials(node)]
    return row.partials(node)


class _Rates(dict[Node, Node]):
    """The rates that are known. A tie has none, so what it holds is not differentiated."""

    def __contains__(self, node: object) -> bool:
        return super().__contains__(node) or (isinstance(node, Node) and node.op is Op.TIE)

    def __missing__(self, _tie: Node) -> Node:
        return ZERO


class Derivative:
    """The derivative along one direction, given as the rates of some symbols; the rest have none.

    Results are kept, so higher derivatives and further expressions share the earlier work.
    """

    def __init__(self, seeds: Mapping[Node, Node], fixed: Container[Node] = ()) -> None:
        self._rates = _Rates(seeds)
        self._fixed = fixed
        self._leibniz_terms: dict[Node, list[Node]] = {}
        self._ties = Ties(self._along_shift, self._moves)

    def __call__(self, root: Node) -> Node:
        return self._of(self._ties.settled(root))

    @cached_property
    def _shift(self) -> Derivative:
        return _Shift({}, self._fixed)

    def _along_shift(self, node: Node) -> Node:
        return self._shift(node)

    def _moves(self, symbol: Node) -> bool:
        return self._of(symbol) is not ZERO

    def _of(self, root: Node) -> Node:
        if root not in self._rates:
            for node in walk([root], skip=self._rates):
                self._rates[node] = self._rate(node)
        return self._rates[root]

    def _rate(self, node: Node) -> Node:
        if all(self._rates[arg] is ZERO for arg in node.args):
            return ZERO
        if node.op is Op.SUM:
            # Opening the product rule lets like terms collect, which keeps the k-th derivative
            # of a product at k + 1 terms.
            return b.linear(
                (coefficient, term)
                for coefficient, arg in zip(node.numbers, node.args, strict=False)
                for term in self._leibniz_terms.get(arg) or [self._rates[arg]]
            )
        if node.op is Op.ALIAS:
            return self._rates[node.args[0]]
        terms = [b.multiply(slope, self._of(inner)) for inner, slope in _partials(node, self._ties)]
        if node.op is Op.MUL:
            self._leibniz_terms[node] = terms
        return b.add(*terms)


class _Shift(Derivative):
    """Along the direction that breaks ties."""

    @cached_property
    def _shift(self) -> Derivative:
        return self

    def _rate(self, node: Node) -> Node:
        if node.op is Op.SYMBOL and node not in self._fixed:
            return direction_of(node)
        return super()._rate(node)


def differentiate(node: Node, variable: Node, fixed: Container[Node] = ()) -> Node:
    return Derivative({variable: ONE}, fixed)(node)


def gradient(root: Node, variables: Sequence[Node], fixed: Container[Node] = ()) -> list[Node]:
    """All partial derivatives in one reverse sweep.

    A switched-off branch with an infinite slope gives 0·∞ here, so differentiate such
    expressions forwards.
    """
    ties = Ties(_Shift({}, fixed), set(variables).__contains__)
    root = ties.settled(root)
    varying = dependents([root], variables)
    contributions: dict[Node, list[Node]] = {root: [ONE]}
    for node in reversed(walk([root])):
        if node.args and node in contributions:
            adjoint = b.add(*contributions.pop(node))
            for inner, slope in _partials(node, ties):
                if inner in varying:
                    contributions.setdefault(inner, []).append(b.multiply(adjoint, slope))
    return [b.add(*contributions.get(variable, [])) for variable in variables]
