"""The filter's rows, with all that its arithmetic can do to them.

Their values come from the formulas of `derive`, and their rounding from the printed operations.
Each gives, for an input, terms with two properties. If all their values are >= 0, the row that the
C computes accepts that input. If the filter returns that input with OK, each has a value >= 0.
"""

from __future__ import annotations

from recbf.certify.conditions.held_row import HeldRowTerms
from recbf.certify.conditions.linear_row import LinearRowTerms
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.derive.paper_row import paper_row
from recbf.emit.printed_filter import PrintedHeldRow

Row = HeldRowTerms | LinearRowTerms


def barrier_rows(step: SampledStep) -> list[Row]:
    """One for each constraint, soft or hard."""
    derivation = step.derivation
    return [
        HeldRowTerms(step, barrier, printed)
        if isinstance(printed, PrintedHeldRow)
        else LinearRowTerms(
            step, barrier.constraint.name, *paper_row(derivation.error_bounds, barrier), printed
        )
        for barrier, printed in zip(derivation.barriers, step.printed.barriers, strict=True)
    ]


def side_rows(step: SampledStep) -> list[LinearRowTerms]:
    """The goals', and then the input constraints'."""
    rows = *step.derivation.goal_rows, *step.derivation.input_rows
    return [
        LinearRowTerms(step, row.name, row.a, row.b, printed)
        for row, printed in zip(rows, step.printed.side_rows, strict=True)
    ]
