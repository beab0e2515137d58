"""Decide that an expression is identically zero, by exact evaluation in random prime fields.

Functions become random values that obey only identities which also hold in the reals: angle and
exponent addition, and √a·√a = a. Every branch of a kink is tried, wherever it lies. So "zero" is
wrong only by a coincidence of probability about (degree/2⁶⁰)³, and an identity that these rules
miss is reported as not zero, which costs speed but never a wrong number.
"""

from __future__ import annotations

import random
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product

from flint import fmpz

from recbf.graph.build import ZERO, linear_form, sides_of, switch_of
from recbf.graph.columns import operation
from recbf.graph.node import Node, Op, has_sides, walk
from recbf.graph.ties import surface_of

_TRIALS = 3
_MAX_BRANCH_POINTS = 5
_ATTEMPTS = 400
# Multiples of an angle are powers of one rotation if they are multiples of 1/_SUBDIVISION.
_SUBDIVISION = 2**10 * 3**4 * 5**6 * 7
_ROOTS = Op.SQRT, Op.NORM

Rotation = tuple[int, int]


class _BadPointError(Exception):
    """A division by zero, or the root of a non-square, at this random point."""


@cache
def _prime(seed: int) -> int:
    """A prime that is 3 modulo 4, so that a square root is one modular power."""
    candidate = random.Random(seed).getrandbits(61) | 1 << 60 | 3
    while not fmpz(candidate).is_prime():
        candidate += 4
    return candidate


class Point:
    """One random point of one field. Without `branches`, kinks and roots are free unknowns."""

    def __init__(self, seed: int, branches: dict[Hashable, int] | None = None) -> None:
        self.prime = _prime(seed)
        self._random = random.Random(-seed - 0.5)
        self._branches = branches
        self.unknowns: dict[Hashable, int] = {}
        self._values: dict[Node, int] = {}
        self._powers: dict[tuple[Rotation, int], Rotation] = {}

    def value(self, root: Node) -> int:
        for node in walk([root], skip=self._values):
            args = [self._values[arg] for arg in node.args]
            self._values[node] = operation(node.op).residue(self, node, *args) % self.prime
        return self._values[root]

    def unknown(self, *key: Hashable) -> int:
        if key not in self.unknowns:
            self.unknowns[key] = self._random.randrange(2, self.prime)
        return self.unknowns[key]

    def inverse(self, value: int) -> int:
        if value % self.prime == 0:
            raise _BadPointError
        return pow(value, -1, self.prime)

    def rational(self, value: Fraction) -> int:
        return value.numerator * (self.inverse(value.denominator) if value.denominator > 1 else 1)

    def _side(self, key: Hashable) -> int:
        return self.unknown(key) if self._branches is None else self._branches[key]

    def _multiples(self, argument: Node) -> Iterator[tuple[Node, Hashable, Fraction]]:
        """Each term of the argument, the key of its unknown, and the multiple of that unknown."""
        for term, coefficient in linear_form(argument).items():
            steps = coefficient * _SUBDIVISION
            yield term, (self.value(term), steps.denominator), steps

    def exp(self, argument: Node) -> int:
        result = 1
        for _, key, steps in self._multiples(argument):
            result *= pow(self.unknown(Op.EXP, key), steps.numerator, self.prime)
        return result

    def _turn(self, first: Rotation, second: Rotation) -> Rotation:
        (a, b), (c, d) = first, second
        return (a * c - b * d) % self.prime, (a * d + b * c) % self.prime

    def _repeated(self, step: Rotation, count: int) -> Rotation:
        if (step, count) not in self._powers:
            result = (1, 0)
            for bit in bin(abs(count))[2:]:
                result = self._turn(result, result)
                result = self._turn(result, step) if bit == "1" else result
            self._powers[step, count] = result[0], result[1] if count > 0 else -result[1]
        return self._powers[step, count]

    def rotation(self, angle: Node) -> Rotation:
        result = (1, 0)
        for term, key, steps in self._multiples(angle):
            if term.op is Op.PI and (quarters := 2 * steps / _SUBDIVISION).denominator == 1:
                step, count = (0, 1), quarters.numerator % 4
            else:
                slope = self.unknown(Op.SIN, key)
                scale = self.inverse(1 + slope * slope)
                step, count = ((1 - slope * slope) * scale, 2 * slope * scale), steps.numerator
            result = self._turn(result, self._repeated(step, count))
        return result

    def hyperbolic(self, argument: Node) -> Rotation:
        """cosh and sinh."""
        up = self.exp(argument)
        down = self.inverse(up)
        return (up + down) * self.inverse(2), (up - down) * self.inverse(2)

    def tangent(self, rotation: Rotation) -> int:
        return rotation[1] * self.inverse(rotation[0])

    def root(self, node: Node, square: int) -> int:
        if self._branches is None:
            return self.unknown(Op.SQRT, square)
        root = pow(square, (self.prime + 1) // 4, self.prime)
        if root * root % self.prime != square:
            raise _BadPointError
        return root * self._side(_branch_of(node)[1])

    def branch(self, node: Node) -> int:
        """The value of a node that has two sides."""
        orientation, key = _branch_of(node)
        side = orientation * self._side(key)
        below, above = map(self.value, sides_of(node, node.args))
        return (above * (1 + side) + below * (1 - side)) * self.inverse(2)


@lru_cache(maxsize=1 << 12)
def _branch_of(node: Node) -> tuple[int, tuple[Op, Node]]:
    """An orientation and a key. Kinks on one surface share a key, but sign can also be 0."""
    if node.op in _ROOTS:
        return 1, (Op.SQRT, node.args[0])
    switch = switch_of(node)
    if node.op is Op.SIGN:
        return 1, (Op.SIGN, switch)
    orientation, surface = surface_of(switch)
    return orientation, (Op.SELECT, surface)


def _vanishes(node: Node, branches: dict[Hashable, int] | None) -> bool:
    confirmed = 0
    for seed in range(_ATTEMPTS if branches else 2 * _TRIALS):
        try:
            if Point(seed, branches).value(node):
                return False
        except _BadPointError:
            continue
        confirmed += 1
        if confirmed == _TRIALS:
            return True
    return False


def _vanishes_on_every_branch(node: Node) -> bool:
    if not node.has_branches:
        return False
    branching = (n for n in walk([node]) if has_sides(n) or n.op in _ROOTS)
    keys = list(dict.fromkeys(_branch_of(n)[1] for n in branching))
    if not 0 < len(keys) <= _MAX_BRANCH_POINTS:
        return False
    sides = [(1, -1, 0) if op is Op.SIGN else (1, -1) for op, _ in keys]
    return all(_vanishes(node, dict(zip(keys, choice, strict=True))) for choice in product(*sides))


def are_zero(nodes: Iterable[Node]) -> list[bool]:
    """For each expression, True only if it is zero wherever it is defined."""
    # Most are not zero, and one shared point shows that without evaluating shared parts again.
    point = Point(0)

    def decide(node: Node) -> bool:
        with suppress(_BadPointError):
            if point.value(node):
                return _vanishes_on_every_branch(node)
        return _vanishes(node, None) or _vanishes_on_every_branch(node)

    return [node is ZERO or decide(node) for node in nodes]


def is_zero(node: Node) -> bool:
    return are_zero([node])[0]
