"""The filter's rows, with all that its arithmetic can do to them.

Their values come from the formulas of `derive`, and their rounding from the printed operations.
Each gives, for an input, terms with two properties. If all their values are >= 0, the row that the
C computes accepts that input. If the filter returns that input with OK, each has a value >= 0.
"""

from __future__ import annotations

from recbf.certify.conditions.held_row import HeldRow
from recbf.certify.conditions.linear_row import LinearRow
from recbf.certify.conditions.scene import Scene
from recbf.derive.paper_row import paper_row
from recbf.emit.printed_filter import PrintedHeldRow

Row = HeldRow | LinearRow


def barrier_rows(scene: Scene) -> list[Row]:
    """One for each constraint, soft or hard."""
    derivation = scene.derivation
    return [
        HeldRow(scene, barrier, printed)
        if isinstance(printed, PrintedHeldRow)
        else LinearRow(
            scene, barrier.constraint.name, *paper_row(derivation.spreads, barrier), printed
        )
        for barrier, printed in zip(derivation.barriers, scene.printed.barriers, strict=True)
    ]


def side_rows(scene: Scene) -> list[LinearRow]:
    """The goals', and then the input constraints'."""
    rows = *scene.derivation.goal_rows, *scene.derivation.input_rows
    return [
        LinearRow(scene, row.name, row.a, row.b, printed)
        for row, printed in zip(rows, scene.printed.side_rows, strict=True)
    ]
