"""Exact algebra: expressions as quotients of polynomials over the rationals, in FLINT.

Whatever is not arithmetic is a generator. Quotients equal their expressions wherever those are
defined. The identities among generators are applied only by `Ring.reduced`, as they hide factors.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import comb
from typing import Any, NamedTuple

from flint import fmpq, fmpq_mpoly_ctx

from recbf.check.engines.trigonometry import expand_angles
from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk

Polynomial = Any  # flint.fmpq_mpoly

_ARITHMETIC = frozenset({Op.NUMBER, Op.SUM, Op.MUL, Op.RECIPROCAL, Op.INTEGER_POWER})
_MOST_TERMS, _MOST_PRODUCTS, _HIGHEST_DEGREE = 4000, 400_000, 80
_MOST_TERMS_TO_FACTOR, _MOST_TERMS_TO_WRITE = 600, 150


class NoNormalFormError(Exception):
    """The expansion is too large to be of use, or divides by zero everywhere."""


class Quotient(NamedTuple):
    top: Polynomial
    bottom: Polynomial


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise NoNormalFormError
    product = left * right
    if len(product) > _MOST_TERMS or product.total_degree() > _HIGHEST_DEGREE:
        raise NoNormalFormError
    return product


def _lowest_terms(top: Polynomial, bottom: Polynomial) -> Quotient:
    if bottom.is_zero():
        raise NoNormalFormError
    if not bottom.is_constant():
        common = top.gcd(bottom)
        top, bottom = top / common, bottom / common
    scale = bottom.leading_coefficient()
    return Quotient(top / scale, bottom / scale)


def _sum(left: Quotient, right: Quotient) -> Quotient:
    common = left.bottom.gcd(right.bottom)
    left_fill, right_fill = right.bottom / common, left.bottom / common
    top = _times(left.top, left_fill) + _times(right.top, right_fill)
    return _lowest_terms(top, _times(left.bottom, left_fill))


def _product(left: Quotient, right: Quotient) -> Quotient:
    return _lowest_terms(_times(left.top, right.top), _times(left.bottom, right.bottom))


def _arithmetic_nodes(roots: Sequence[Node]) -> tuple[list[Node], list[Node]]:
    """The generators, and the arithmetic above them and under their square roots."""
    reached = set(roots)
    nodes = walk(roots)
    for node in reversed(nodes):
        if node in reached and (node.op in _ARITHMETIC or node.op is Op.SQRT):
            reached.update(node.args)
    generators = [node for node in nodes if node in reached and node.op not in _ARITHMETIC]
    return generators, [node for node in nodes if node in reached and node.op in _ARITHMETIC]


class Ring:
    """The polynomials in the generators of some expressions."""

    def __init__(self, roots: Sequence[Node]) -> None:
        try:
            self._expanded = dict(zip(roots, expand_angles(roots), strict=True))
        except b.UndefinedError:
            raise NoNormalFormError from None
        found, _ = _arithmetic_nodes(list(self._expanded.values()))
        cosines = [b.call(Op.COS, node.args[0]) for node in found if node.op is Op.SIN]
        self.generators = list(dict.fromkeys([*found, *cosines, b.PI]))
        self._context = fmpq_mpoly_ctx.get(("x", len(self.generators)), "degrevlex")
        self.one = self._context.constant(1)
        self._variables = dict(zip(self.generators, self._context.gens(), strict=True))
        self._quotients = {node: Quotient(x, self.one) for node, x in self._variables.items()}

    def _constant(self, value: Fraction) -> Polynomial:
        return self._context.constant(fmpq(value.numerator, value.denominator))

    def _apply(self, node: Node, args: list[Quotient]) -> Quotient:
        match node.op:
            case Op.MUL:
                return _product(*args)
            case Op.RECIPROCAL:
                return _lowest_terms(args[0].bottom, args[0].top)
            case Op.INTEGER_POWER:
                return reduce(_product, args * int(node.numbers[0]))
        terms = zip(node.numbers, [*args, Quotient(self.one, self.one)], strict=True)
        return reduce(
            _sum, (Quotient(self._constant(c) * top, bottom) for c, (top, bottom) in terms)
        )

    def quotient(self, root: Node) -> Quotient:
        """One of the roots in lowest terms. Its denominator is not 0 where the root is defined."""
        root = self._expanded.get(root, root)
        for node in walk([root], skip=self._quotients):
            self._quotients[node] = self._apply(node, [self._quotients[arg] for arg in node.args])
        return self._quotients[root]

    @cached_property
    def _squares(self) -> list[tuple[int, Polynomial]]:
        """Generators whose square is a polynomial in the others, outermost first."""
        squares = []
        for index, node in reversed(list(enumerate(self.generators))):
            if node.op is Op.SIN:
                squares.append((index, 1 - self._variables[b.call(Op.COS, node.args[0])] ** 2))
            elif node.op is Op.SQRT and (inner := self.quotient(node.args[0])).bottom.is_one():
                squares.append((index, inner.top))
        return squares

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """An equal polynomial, by sin² = 1 − cos² and (√a)² = a."""
        for index, square in self._squares:
            if polynomial.degrees()[index] > 1:
                generator = self._context.gen(index)
                polynomial = self._without_square(polynomial, generator**2, square)
        return polynomial

    def _without_square(
        self, polynomial: Polynomial, old: Polynomial, new: Polynomial
    ) -> Polynomial:
        result, power = 0 * self.one, self.one
        while True:
            polynomial, remainder = divmod(polynomial, old)
            result += _times(remainder, power)
            if polynomial.is_zero():
                return result
            power = _times(power, new)

    def simplest(self, polynomial: Polynomial) -> Polynomial:
        return min(polynomial, self.reduced(polynomial), key=len)

    def node(self, polynomial: Polynomial) -> Node:
        if len(polynomial) > _MOST_TERMS_TO_WRITE:
            raise NoNormalFormError

        def monomial(exponents: Sequence[int]) -> Node:
            pairs = zip(self.generators, exponents, strict=True)
            return b.multiply(*(b.integer_power(node, int(n)) for node, n in pairs if n))

        terms = polynomial.terms()
        return b.linear((Fraction(int(c.p), int(c.q)), monomial(powers)) for powers, c in terms)

    def factors(self, polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
        """The sign of the constant factor, and the other factors with their multiplicities."""
        if len(polynomial) > _MOST_TERMS_TO_FACTOR:
            return 1, [(polynomial, 1)]
        constant, found = polynomial.factor()
        sign = (constant > 0) - (constant < 0)
        factors = []
        for factor, count in found:
            shorter = self.reduced(factor)
            if len(shorter) >= len(factor):
                factors.append((factor, int(count)))
                continue
            inner_sign, inner = self.factors(shorter)
            sign *= inner_sign ** int(count)
            factors += [(part, int(count) * times) for part, times in inner]
        return sign, factors

    def maximal_minors(self, rows: Sequence[Sequence[Polynomial]]) -> list[Polynomial]:
        """The non-zero determinants of the square matrices that keep every row."""
        if comb(len(rows[0]), min(len(rows), len(rows[0]) // 2)) > _MOST_TERMS:
            raise NoNormalFormError
        minors: dict[frozenset[int], Polynomial] = {frozenset(): self.one}
        for row in rows:
            grown: dict[frozenset[int], Polynomial] = {}
            for columns, minor in minors.items():
                for column, entry in enumerate(row):
                    if column not in columns and not entry.is_zero():
                        sign = (-1) ** sum(other > column for other in columns)
                        key = columns | {column}
                        grown[key] = grown.get(key, 0) + sign * _times(minor, entry)
            simplified = {columns: self.reduced(minor) for columns, minor in grown.items()}
            minors = {
                columns: minor for columns, minor in simplified.items() if not minor.is_zero()
            }
        return list(minors.values())


def _cleared(row: Sequence[Quotient]) -> tuple[list[Polynomial], Polynomial]:
    """The row times the least common multiple of its denominators, and that multiple."""
    common = reduce(lambda p, q: _times(p, q / p.gcd(q)), (entry.bottom for entry in row))
    return [_times(entry.top, common / entry.bottom) for entry in row], common


def maximal_minors(matrix: Sequence[Sequence[Node]]) -> list[Node]:
    """Those that are not identically 0. The rows are dependent exactly where all of them vanish."""
    ring = Ring([entry for row in matrix for entry in row])
    rows, multiples = zip(
        *(_cleared([ring.quotient(e) for e in row]) for row in matrix), strict=True
    )
    scale = reduce(_times, multiples)
    quotients = (_lowest_terms(minor, scale) for minor in ring.maximal_minors(rows))
    return [b.divide(ring.node(top), ring.node(bottom)) for top, bottom in quotients]


def vanishes(node: Node, given: Sequence[Node] = ()) -> bool:
    """True only if the node is 0 wherever it is defined and the `given` expressions are 0."""
    if node.op is Op.NUMBER:
        return node is b.ZERO
    try:
        ring = Ring([node, *given])
        top = ring.quotient(node).top
        for candidate in (top, ring.reduced(top)):
            for divisor in (ring.quotient(equation).top for equation in given):
                candidate = candidate if divisor.is_zero() else candidate % divisor
            if ring.reduced(candidate).is_zero():
                return True
    except NoNormalFormError:
        pass
    return False
