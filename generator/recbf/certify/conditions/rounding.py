"""What the proof allows for the filter's floating-point arithmetic."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from recbf.emit.precision import Precision
from recbf.emit.row_functions.effects import SEARCH_TOLERANCES


@dataclass(frozen=True)
class Arithmetic:
    precision: Precision
    epsilon: float  # the spacing of numbers at 1
    rounding: float  # the relative error allowed to each operation of a row
    room: float  # for the solver to find an input in, as a share of each input's range
    margin_share: Fraction  # of a held row's margin, which pays for all of this
    overflow: float  # well below the largest number, as a product may be printed in another order
    largest: float  # of what the solver is given, so that it can form products

    @property
    def search_tolerance(self) -> Fraction:
        return SEARCH_TOLERANCES[self.precision]

    def solver_tolerance(self, inputs: int) -> float:
        """By how much an accepted input can miss a row, as a share of the row's terms."""
        return 5 * (inputs + 2) * self.epsilon


ARITHMETIC = {
    Precision.DOUBLE: Arithmetic(
        Precision.DOUBLE,
        epsilon=2.0**-52,
        rounding=2.0**-43,
        room=2.0**-20,
        margin_share=Fraction(1, 1024),
        overflow=1e140,
        largest=1e100,
    ),
    Precision.SINGLE: Arithmetic(
        Precision.SINGLE,
        epsilon=2.0**-23,
        rounding=2.0**-23,
        room=2.0**-12,
        margin_share=Fraction(1, 4),
        overflow=1e35,
        largest=1e15,
    ),
}
