"""The two floating-point types, and their literals."""

from __future__ import annotations

import math
import struct
import sys
from enum import StrEnum, auto
from fractions import Fraction

from recbf.errors import RecbfError
from recbf.graph.build import UndefinedError
from recbf.graph.text import decimal_text


def _as_single(value: float) -> bytes:
    return struct.pack("f", value)


class Precision(StrEnum):
    DOUBLE = auto()
    SINGLE = auto()

    @classmethod
    def named(cls, name: str) -> Precision:
        if name not in list(cls):
            raise RecbfError(f'unknown precision {name!r}: there are "double" and "single"')
        return cls(name)

    @property
    def c_type(self) -> str:
        return "double" if self is Precision.DOUBLE else "float"

    @property
    def size(self) -> int:
        return 8 if self is Precision.DOUBLE else 4

    @property
    def suffix(self) -> str:
        """What C appends to literals and to the names of functions."""
        return "" if self is Precision.DOUBLE else "f"

    @property
    def size_range(self) -> tuple[float, float]:
        """The least and the greatest size of a normal number."""
        if self is Precision.DOUBLE:
            return sys.float_info.min, sys.float_info.max
        return 2.0**-126, (2 - 2.0**-23) * 2.0**127

    def clamp(self, value: float) -> float:
        """The nearest value of the same sign that has a literal."""
        least, greatest = self.size_range
        return math.copysign(min(max(abs(value), least), greatest), value) if value else value

    def literal(self, value: Fraction | float) -> str:
        """The shortest literal of this type that gives the rounded value."""
        least, greatest = self.size_range
        if value and not least <= abs(Fraction(value)) <= greatest:
            raise UndefinedError(
                f"the constant {decimal_text(Fraction(value))} is outside the range of {self} "
                "precision; rescale the model's units"
            )
        rounded = float(value)
        if self is Precision.SINGLE:
            shortened = (float(f"{rounded:.{digits}g}") for digits in range(1, 18))
            rounded = next(
                candidate
                for candidate in shortened
                if abs(candidate) <= greatest and _as_single(candidate) == _as_single(rounded)
            )
        return repr(rounded) + self.suffix
