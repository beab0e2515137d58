"""What each node depends on and whether its constants are sound, worked out once per node."""

from __future__ import annotations

import math
import sys
from enum import IntFlag, auto
from fractions import Fraction

from flint import arb

from recbf.graph import balls
from recbf.graph.arb_numbers import working_precision
from recbf.graph.build import UndefinedError, rational_value
from recbf.graph.node import Node, Op, walk

_LARGEST_DOUBLE = int(sys.float_info.max)
_PRECISION = 2048


class Trait(IntFlag):
    NONE = 0
    STATE = auto()
    INPUT = auto()
    PARAMETER = auto()
    TIME = auto()
    GAIN_ARGUMENT = auto()
    DISTURBANCE = auto()
    FIELD = auto()
    # Both are judged by structure.
    NOT_AFFINE = auto()  # in the inputs
    NOT_AFFINE_IN_DISTURBANCES = auto()  # or a disturbance times an input


# What the filter knows when it runs.
KNOWN = Trait.STATE | Trait.PARAMETER | Trait.TIME


class Traits:
    def __init__(self) -> None:
        self._traits: dict[Node, Trait] = {}
        self._values: dict[Node, arb] = {}

    def declare(self, symbol: Node, trait: Trait) -> None:
        self._traits[symbol] = trait

    def of(self, root: Node) -> Trait:
        """The node's traits; raises `UndefinedError` if a constant in it is no finite double."""
        if root not in self._traits:
            for node in walk([root], skip=self._traits):
                self._check_constants(node)
                self._traits[node] = self._combine(node)
        return self._traits[root]

    def value(self, constant: Node) -> float:
        """A node without symbols as a double; raises `UndefinedError` if it has no value."""
        self.of(constant)
        return 0.0 if self._values[constant].contains(0) else float(self._values[constant])

    def fraction(self, constant: Node) -> Fraction:
        """A node without symbols: exactly if it is rational, and else the nearest double."""
        return rational_value(constant) or Fraction(self.value(constant))

    def _combine(self, node: Node) -> Trait:
        combined, with_inputs, with_either = Trait.NONE, 0, 0
        for arg in node.args:
            combined |= self._traits[arg]
            with_inputs += Trait.INPUT in self._traits[arg]
            with_either += bool((Trait.INPUT | Trait.DISTURBANCE) & self._traits[arg])
        if node.op in (Op.SUM, Op.ALIAS):
            return combined
        allowed = int(node.op is Op.MUL)
        if with_inputs > allowed:
            return combined | Trait.NOT_AFFINE
        return combined | Trait.NOT_AFFINE_IN_DISTURBANCES if with_either > allowed else combined

    def _check_constants(self, node: Node) -> None:
        if any(abs(n.numerator) > _LARGEST_DOUBLE * n.denominator for n in node.numbers):
            raise UndefinedError("the value is too large for a double")
        if not node.is_constant:
            return
        # Building on the operands' values keeps a long chain of constants linear in time.
        with working_precision(_PRECISION):
            (value,) = balls.evaluate([node], {arg: self._values[arg] for arg in node.args})
        size = abs(float(value))
        if not (size < math.inf and value.rad() < max(1e-20 * size, 1e-320)):
            balls.constant_value(node)  # raises with the cause
        self._values[node] = value
