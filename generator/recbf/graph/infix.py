"""Infix notation with the fewest parentheses: what formulas and C have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from recbf.graph.build import ONE, ZERO, terms_of
from recbf.graph.node import Node, Op


class Binding(IntEnum):
    """How tightly a text holds together."""

    CONDITIONAL = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class Text(NamedTuple):
    code: str
    binding: Binding = Binding.ATOM

    def at_least(self, binding: Binding) -> str:
        return self.code if self.binding >= binding else f"({self.code})"


class InfixPrinter(ABC):
    """Prints sums and products. A subclass says which nodes have names and prints the rest."""

    times = " * "
    over = " / "

    @abstractmethod
    def is_named(self, node: Node) -> bool:
        """Whether the node is printed as one word, so that its parts cannot be moved."""

    @abstractmethod
    def operand(self, node: Node) -> Text:
        """The node's name, or else its `expression`."""

    @abstractmethod
    def rational(self, value: Fraction) -> Text:
        """A number that is not negative."""

    @abstractmethod
    def other(self, node: Node) -> Text:
        """Any operation but a sum, product or reciprocal."""

    def expression(self, node: Node) -> Text:
        if node is ZERO:
            return self.rational(Fraction(0))
        if node.op in (Op.SUM, Op.NUMBER):
            return self._sum(terms_of(node))
        if node.op in (Op.MUL, Op.RECIPROCAL):
            return self._quotient(node, Fraction(1), {})
        return self.other(node)

    def _opens(self, node: Node, *ops: Op) -> bool:
        return node.op in ops and not self.is_named(node)

    def _sum(self, terms: Sequence[tuple[Fraction, Node]]) -> Text:
        # Leading with a positive term saves a negation.
        first = next((i for i, (coefficient, _) in enumerate(terms) if coefficient > 0), 0)
        (leading, head), *rest = [terms[first], *terms[:first], *terms[first + 1 :]]
        text = self._term(leading, head) if leading > 0 else self._negated(-leading, head)
        parts = [text.at_least(Binding.SUM)]
        for coefficient, term in rest:
            code = self._term(abs(coefficient), term).at_least(Binding.PRODUCT)
            parts.append(f"{'+' if coefficient > 0 else '-'} {code}")
        return Text(" ".join(parts), Binding.SUM) if rest else text

    def _flipped(self, node: Node) -> Text | None:
        """b − a for a − b."""
        if self._opens(node, Op.SUM) and any(value < 0 for value in node.numbers):
            return self._sum([(-coefficient, term) for coefficient, term in terms_of(node)])
        return None

    def _negated(self, size: Fraction, node: Node) -> Text:
        if flipped := self._flipped(node):
            return self._scaled(size, flipped)
        for factor in node.args if self._opens(node, Op.MUL) else ():
            if flipped := self._flipped(factor):
                return self._quotient(node, size, {factor: flipped})
        return Text("-" + self._term(size, node).at_least(Binding.PRODUCT), Binding.SUM)

    def _term(self, size: Fraction, node: Node) -> Text:
        if node is ONE:
            return self.rational(size)
        if self._opens(node, Op.MUL, Op.RECIPROCAL):
            return self._quotient(node, size, {})
        return self._scaled(size, self.operand(node))

    def _scaled(self, size: Fraction, text: Text) -> Text:
        if size == 1:
            return text
        code = self.rational(size).code + self.times + text.at_least(Binding.PRODUCT)
        return Text(code, Binding.PRODUCT)

    def _quotient(self, node: Node, size: Fraction, texts: Mapping[Node, Text]) -> Text:
        """A product, with each reciprocal that nothing else needs written as a division."""
        factors = node.args if node.op is Op.MUL else (node,)
        divided = [f for f in factors if f is node or self._opens(f, Op.RECIPROCAL)]
        above = [texts.get(f) or self.operand(f) for f in factors if f not in divided]
        # Left to right, the larger factor needs no parentheses to keep its grouping.
        if len(above) == 2 and above[1].binding is Binding.PRODUCT:
            above.reverse()
        if size != 1 or not above:
            above.insert(0, self.rational(size))
        code = self.times.join(text.at_least(Binding.PRODUCT) for text in above)
        for factor in divided:
            code += self.over + self.operand(factor.args[0]).at_least(Binding.POWER)
        return Text(code, Binding.PRODUCT)
