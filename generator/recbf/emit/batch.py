"""The loops of `NAME_eval_batch`: over the states of one chunk, with no branch inside."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.rows import (
    RowGroup,
    StoredValues,
    constraint_loop,
    plan_rows,
    row_index,
    spare_rows_loop,
    table_references,
)
from recbf.graph.node import dependents, outermost, walk
from recbf.model.types import TIME

CHUNK = 128


class BatchWriter:
    """Constraints of one form get a loop around their own loop over the states.

    What they share is computed once for each state and kept in the array `shared`.
    """

    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        self._model = model = derivation.model
        self._names = names
        # Otherwise the rows follow from the values at once, and the batch needs no filter.
        self.has_rows = bool(model.controller or model.measurement_errors)
        if model.robot:
            return  # its rows are loops already, so its batch calls the scalar function
        values = (StoredValues([one.h, one.lfh, *one.lgh]) for one in derivation.barriers)
        self.plan = plan_rows(derivation, values, straight=True, table_stem="batch_table")
        # A local copy of the parameters lets the compiler move their work out of the loops.
        fields = zip(model.parameters, names.fields, strict=True)
        references = {parameter: f"params.{field}" for parameter, field in fields}
        references |= {TIME: "t[k]"} | table_references(self.plan)
        roots = [root for rows in self.plan for root in rows.roots]
        words = "count h lfh lgh params start stop large shared c i k"
        self.body = Body(names, roots, words, references, depth=2)
        self.body.sincos_statement = f"large |= {names.prefix}_batch_sincos({{}});"
        self._write()

    def _write(self) -> None:
        body, loops = self.body, [rows for rows in self.plan if rows.is_loop]
        roots = [root for rows in loops for root in rows.roots]
        per_state = dependents(roots, [*self._model.states, TIME])
        per_row = dependents(roots, (symbol for rows in loops for symbol in rows.varying))
        shared = outermost(per_state.intersection(walk(roots)) - per_row, roots)
        slots = [f"shared[{j}][k - start]" for j in range(len(shared))]
        if shared:
            body.statement(f"{self._names.precision.c_type} shared[{len(shared)}][{CHUNK}];")
        with self._each_state():
            elements = (f"x[{index} * count + k]" for index in self._names.state_indices)
            body.load(self._model.states, elements)
            body.assign(slots, shared)
            for rows in self.plan:
                if not rows.is_loop:
                    body.assign(self._targets(rows), rows.acting)
        for rows in loops:
            with constraint_loop(body, rows, rows.roots), self._each_state():
                body.refer(dict(zip(shared, slots, strict=True)))
                body.assign(self._targets(rows), rows.acting)
            if rows.over:
                with spare_rows_loop(body, rows.over) as nothing, self._each_state():
                    body.assign(self._targets(rows), nothing)

    @contextmanager
    def _each_state(self) -> Iterator[None]:
        self.body.statement(f"{self._names.macro}_VECTORISE")
        with self.body.block("for (size_t k = start; k < stop; ++k)"):
            yield

    def _targets(self, rows: RowGroup) -> Sequence[str]:
        names = self._names
        row = row_index(names, rows)
        if rows.is_loop:
            row = f"((size_t){row.replace('+ ', '+ (size_t)')})" if rows.over else "(size_t)i"
        entries = (
            f"lgh[({row} * {names.macro}_NU + {u}) * count + k]" for u in names.input_indices
        )
        return [f"h[{row} * count + k]", f"lfh[{row} * count + k]", *entries]
