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
from functools import cache
from itertools import product

from flint import fmpz

from recbf.graph.build import ZERO, linear_form, sides_of, split_factor, switch_of
from recbf.graph.node import KINKED_OPS, Node, Op, walk

_TRIALS = 3
_MAX_BRANCH_POINTS = 5
_ATTEMPTS = 400
# Multiples of an angle are powers of one rotation if they are multiples of 1/_SUBDIVISION.
_SUBDIVISION = 2**10 * 3**4 * 5**6 * 7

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


class _Point:
    """One random point of one field. Without `branches`, kinks and roots are free unknowns."""

    def __init__(self, seed: int, branches: dict[Hashable, int] | None = None) -> None:
        self._prime = _prime(seed)
        self._random = random.Random(-seed - 0.5)
        self._branches = branches
        self._unknowns: dict[Hashable, int] = {}
        self._values: dict[Node, int] = {}
        self._powers: dict[tuple[Rotation, int], Rotation] = {}

    def value(self, root: Node) -> int:
        for node in walk([root], skip=self._values):
            args = [self._values[arg] for arg in node.args]
            self._values[node] = self._apply(node, args) % self._prime
        return self._values[root]

    def _unknown(self, *key: Hashable) -> int:
        if key not in self._unknowns:
            self._unknowns[key] = self._random.randrange(2, self._prime)
        return self._unknowns[key]

    def _inverse(self, value: int) -> int:
        if value % self._prime == 0:
            raise _BadPointError
        return pow(value, -1, self._prime)

    def _rational(self, value: Fraction) -> int:
        return value.numerator * (self._inverse(value.denominator) if value.denominator > 1 else 1)

    def _branch(self, node: Node) -> int:
        key = _branch_key(node)
        return self._unknown(key) if self._branches is None else self._branches[key]

    def _multiples(self, argument: Node) -> Iterator[tuple[Node, Hashable, Fraction]]:
        """Each term of the argument, the key of its unknown, and the multiple of that unknown."""
        for term, coefficient in linear_form(argument).items():
            steps = coefficient * _SUBDIVISION
            yield term, (self.value(term), steps.denominator), steps

    def _exp(self, argument: Node) -> int:
        result = 1
        for _, key, steps in self._multiples(argument):
            result *= pow(self._unknown(Op.EXP, key), steps.numerator, self._prime)
        return result

    def _turn(self, first: Rotation, second: Rotation) -> Rotation:
        (a, b), (c, d) = first, second
        return (a * c - b * d) % self._prime, (a * d + b * c) % self._prime

    def _repeated(self, step: Rotation, count: int) -> Rotation:
        if (step, count) not in self._powers:
            result = (1, 0)
            for bit in bin(abs(count))[2:]:
                result = self._turn(result, result)
                result = self._turn(result, step) if bit == "1" else result
            self._powers[step, count] = result[0], result[1] if count > 0 else -result[1]
        return self._powers[step, count]

    def _rotation(self, angle: Node) -> Rotation:
        result = (1, 0)
        for term, key, steps in self._multiples(angle):
            if term.op is Op.PI and (quarters := 2 * steps / _SUBDIVISION).denominator == 1:
                step, count = (0, 1), quarters.numerator % 4
            else:
                slope = self._unknown(Op.SIN, key)
                scale = self._inverse(1 + slope * slope)
                step, count = ((1 - slope * slope) * scale, 2 * slope * scale), steps.numerator
            result = self._turn(result, self._repeated(step, count))
        return result

    def _kinked(self, node: Node, args: list[int]) -> int:
        side = self._branch(node) * (1 if split_factor(switch_of(node))[0] > 0 else -1)
        if node.op in (Op.SIGN, Op.ABS):
            return side * (args[0] if node.op is Op.ABS else 1)
        below, above = sides_of(node, args)
        return (above * (1 + side) + below * (1 - side)) * self._inverse(2)

    def _apply(self, node: Node, args: list[int]) -> int:
        match node.op:
            case Op.NUMBER:
                return self._rational(node.numbers[0])
            case Op.ALIAS:
                return args[0]
            case Op.SUM:
                pairs = zip(node.numbers, [*args, 1], strict=True)
                return sum(self._rational(coefficient) * arg for coefficient, arg in pairs)
            case Op.MUL:
                return args[0] * args[1]
            case Op.RECIPROCAL:
                return self._inverse(args[0])
            case Op.INTEGER_POWER:
                return pow(args[0], int(node.numbers[0]), self._prime)
            case Op.SIN | Op.COS | Op.TAN:
                cosine, sine = self._rotation(node.args[0])
                if node.op is Op.TAN:
                    return sine * self._inverse(cosine)
                return sine if node.op is Op.SIN else cosine
            case Op.EXP:
                return self._exp(node.args[0])
            case Op.SINH | Op.COSH | Op.TANH:
                up = self._exp(node.args[0])
                down = self._inverse(up)
                top = up + down if node.op is Op.COSH else up - down
                return top * self._inverse(up + down if node.op is Op.TANH else 2)
            case Op.SQRT if self._branches is not None:
                root = pow(args[0], (self._prime + 1) // 4, self._prime)
                if root * root % self._prime != args[0]:
                    raise _BadPointError
                return root * self._branch(node)
            case op if op in KINKED_OPS:
                return self._kinked(node, args)
        return self._unknown(node.op, node.name, node.scope, *args)


def _branch_key(node: Node) -> tuple[Op, Node]:
    """Kinks with one switch share a branch; sign has its own, since it can also be 0."""
    if node.op in (Op.SIGN, Op.SQRT):
        return node.op, node.args[0]
    return Op.SELECT, split_factor(switch_of(node))[1]


def _vanishes(node: Node, branches: dict[Hashable, int] | None) -> bool:
    confirmed = 0
    for seed in range(_ATTEMPTS if branches else 2 * _TRIALS):
        try:
            if _Point(seed, branches).value(node):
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
    branching = (n for n in walk([node]) if n.op in KINKED_OPS or n.op is Op.SQRT)
    keys = list(dict.fromkeys(map(_branch_key, branching)))
    if not 0 < len(keys) <= _MAX_BRANCH_POINTS:
        return False
    sides = [(1, -1, 0) if op is Op.SIGN else (1, -1) for op, _ in keys]
    return all(_vanishes(node, dict(zip(keys, choice, strict=True))) for choice in product(*sides))


def are_zero(nodes: Iterable[Node]) -> list[bool]:
    """For each expression, True only if it is zero wherever it is defined."""
    # Most are not zero, and one shared point shows that without evaluating shared parts again.
    point = _Point(0)

    def decide(node: Node) -> bool:
        with suppress(_BadPointError):
            if point.value(node):
                return _vanishes_on_every_branch(node)
        return _vanishes(node, None) or _vanishes_on_every_branch(node)

    return [node is ZERO or decide(node) for node in nodes]


def is_zero(node: Node) -> bool:
    return are_zero([node])[0]
