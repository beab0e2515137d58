"""Straight-line programs for the compiled enclosures.

At each point of a box a term stands for a set of real numbers, which is often a single one. No
algebra is done on terms, since x − x is not 0 for a set.
"""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from enum import StrEnum, auto
from fractions import Fraction
from functools import reduce

Number = Fraction | int | float
Ends = tuple[float, float]


class Leaf(StrEnum):
    """Steps without operands, in the order of their numbers in task.h."""

    CONSTANT = auto()
    VARIABLE = auto()
    CHOICE = auto()
    GUESS = auto()


# The steps that only a proof needs; arithmetic.c says what each means.
OWN_STEPS = (
    *("difference", "negative", "hull", "within", "flat", "lowest"),
    *("straddle", "provided", "noise", "blurred", "finite"),
)


def outward(low: Number, high: Number) -> Ends:
    """The nearest doubles around a range."""

    def at_least(value: Number) -> float:
        if not -sys.float_info.max <= value <= sys.float_info.max:
            return math.inf if value > 0 else -sys.float_info.max
        nearest = float(value)
        return nearest if nearest >= value else math.nextafter(nearest, math.inf)

    return -at_least(-low), at_least(high)


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    tape: Tape
    index: int  # operands come first
    operation: str
    operands: tuple[Term, ...] = ()
    ends: Ends = (0.0, 0.0)  # of a constant, or of a variable's whole range
    name: str = ""  # of a variable, a choice or a guess

    def __add__(self, other: Term | Number) -> Term:
        other = self.tape.term(other)
        if self.is_zero or other.is_zero:
            return other if self.is_zero else self
        return self.tape.apply("sum", self, other)

    def __sub__(self, other: Term | Number) -> Term:
        other = self.tape.term(other)
        if self.is_zero or other.is_zero:
            return -other if self.is_zero else self
        return self.tape.apply("difference", self, other)

    def __neg__(self) -> Term:
        return self if self.is_zero else self.tape.apply("negative", self)

    def __mul__(self, other: Term | Number) -> Term:
        """The constant 0 hides a factor that is undefined; `apply` does not."""
        tape, other = self.tape, self.tape.term(other)
        if self.is_zero or other is tape.one:
            return self
        if other.is_zero or self is tape.one:
            return other
        return tape.apply("mul", self, other)

    def __abs__(self) -> Term:
        return self if self.is_zero else self.tape.apply("abs", self)

    @property
    def is_zero(self) -> bool:
        return self is self.tape.zero

    @property
    def flat(self) -> Term:
        """Any value that the term takes in the box."""
        return self if self.is_zero else self.tape.apply("flat", self)

    @property
    def lowest(self) -> Term:
        """A lower bound on the box. Splitting is not asked to improve it."""
        return self.tape.apply("lowest", self)

    @property
    def noise(self) -> Term:
        """Any error that the filter can make in computing the term."""
        return self.tape.apply("noise", self)

    def blurred(self, error: Term | Number = 0, roundings: int = 0) -> Term:
        """The same value, in which the filter makes a further error, and further roundings."""
        tape = self.tape
        relative, absolute = tape.rounding * roundings, tape.term(error)
        is_sharp = relative.is_zero and absolute.is_zero
        return self if is_sharp else tape.apply("blurred", self, relative, absolute)

    @property
    def below_zero(self) -> Term:
        return self if self.is_zero else self.tape.apply("min", self, self.tape.zero)

    @property
    def either_sign(self) -> Term:
        """Anything between the term and its negative."""
        return self * self.tape.between(-1, 1)

    def hull(self, other: Term) -> Term:
        return self if other is self else self.tape.apply("hull", self, other)

    def within(self, bounds: Term) -> Term:
        """The term, where it is known to lie in the range of `bounds`."""
        return self.tape.apply("within", self, bounds)


class Tape:
    """Makes terms. Equal steps are made once."""

    def __init__(self) -> None:
        self._terms: dict[tuple[object, ...], Term] = {}
        # For each guess, the term that must lie strictly inside it.
        self.speeds: dict[Term, Term] = {}
        self.zero, self.one = self.between(0, 0), self.between(1, 1)
        # Any relative error that one operation of the filter is allowed.
        self.rounding = self.one.noise

    def _make(
        self,
        operation: str,
        operands: tuple[Term, ...] = (),
        ends: Ends = (0, 0),
        name: str = "",
        is_shared: bool = True,
    ) -> Term:
        key = (operation, operands, ends, name) if is_shared else (len(self._terms),)
        if key not in self._terms:
            self._terms[key] = Term(self, len(self._terms), operation, operands, ends, name)
        return self._terms[key]

    def between(self, low: Number, high: Number) -> Term:
        """Any number of a range, which is never split."""
        return self._make(Leaf.CONSTANT, ends=outward(low, high))

    def term(self, value: Term | Number) -> Term:
        return value if isinstance(value, Term) else self.between(value, value)

    def variable(self, name: str, ends: Ends) -> Term:
        """A new one, whatever its name."""
        return self._make(Leaf.VARIABLE, ends=ends, name=name, is_shared=False)

    def choice(self, name: str) -> Term:
        """A number in [0, 1] that the search may pick for each box."""
        return self._make(Leaf.CHOICE, name=name)

    def guess(self, name: str) -> Term:
        """A range that the search finds for each box; see `speeds`."""
        return self._make(Leaf.GUESS, name=name)

    def apply(self, operation: str, *operands: Term) -> Term:
        return self._make(operation, operands)

    def total(self, terms: list[Term]) -> Term:
        return reduce(Term.__add__, terms, self.zero)

    def least(self, terms: list[Term]) -> Term:
        return reduce(lambda a, b: self.apply("min", a, b), dict.fromkeys(terms))

    def select(self, switch: Term, below: Term, above: Term) -> Term:
        return below if below is above else self.apply("select", switch, below, above)


def needed(roots: list[Term], with_speeds: bool = True) -> list[Term]:
    """The terms that the roots are computed from, and the roots, operands first."""
    found, pending = set(roots), list(roots)
    while pending:
        term = pending.pop()
        is_guess = with_speeds and term.operation == Leaf.GUESS
        for inner in (term.tape.speeds[term],) if is_guess else term.operands:
            if inner not in found:
                found.add(inner)
                pending.append(inner)
    return sorted(found, key=lambda term: term.index)


def variables_in(roots: list[Term]) -> list[Term]:
    return [term for term in needed(roots) if term.operation == Leaf.VARIABLE]
