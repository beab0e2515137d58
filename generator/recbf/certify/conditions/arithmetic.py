"""What the proof allows for the filter's floating-point arithmetic."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from recbf.emit.precision import Precision
from recbf.emit.row_functions.effects import SEARCH_TOLERANCES


@dataclass(frozen=True)
class Arithmetic:
    epsilon: float  # the spacing of numbers at 1
    rounding: float  # the relative error allowed to each operation of a row
    room: float  # for the solver to find an input in, as a share of each input's range
    margin_share: Fraction  # of a held row's margin, which pays for all of this
    largest: float  # of a value whose square the solver can still hold
    search_tolerance: Fraction

    def solver_tolerance(self, inputs: int) -> float:
        """By how much an accepted input can miss a row, as a share of the row's terms."""
        return 5 * (inputs + 2) * self.epsilon


ARITHMETIC = {
    Precision.DOUBLE: Arithmetic(
        2.0**-52, 2.0**-43, 2.0**-20, Fraction(1, 1024), 1e150, SEARCH_TOLERANCES[Precision.DOUBLE]
    ),
    Precision.SINGLE: Arithmetic(
        2.0**-23, 2.0**-23, 2.0**-12, Fraction(1, 4), 1e18, SEARCH_TOLERANCES[Precision.SINGLE]
    ),
}
