"""The table of operations: one row for each `Op`, with the columns of `recbf.graph.columns`.

To add a function, name it in `Op` and give it a row. The reader, the derivatives, the evaluators,
the printers and the tests all take it from here.
"""

from __future__ import annotations

from collections.abc import Mapping

from recbf.graph.columns import Operation
from recbf.graph.node import SIDED, Op
from recbf.graph.operations import arithmetic, elementary, kinked, shapes, tabulated

OPERATIONS: Mapping[Op, Operation] = {
    **arithmetic.ROWS,
    **elementary.ROWS,
    **kinked.ROWS,
    **shapes.ROWS,
    **tabulated.ROWS,
}

if _missing := [op.name for op in Op if op not in OPERATIONS]:
    raise NotImplementedError(f"the table of operations has no row for {', '.join(_missing)}")
assert {op for op, row in OPERATIONS.items() if row.kink and row.kink.sides} == SIDED
