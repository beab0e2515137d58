"""The rows a·u + b ≥ 0 where `NAME_eval` does not give them: held, tightened, or over lists."""

from __future__ import annotations

from collections.abc import Sequence

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.derive.gains import apply_gain
from recbf.derive.paper_row import paper_row
from recbf.derive.prediction import LEAD
from recbf.derive.system import least_product
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.emit.row_functions.effects import EffectFunctions
from recbf.emit.rows import (
    RowGroup,
    StoredValues,
    barrier_values,
    idle_values,
    plan_rows,
    row_index,
    spare_rows_loop,
)
from recbf.emit.schedule import Schedule, row_targets
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.node import Node, Op
from recbf.model.types import Model


def _with_offset(barrier: Barrier, values: Sequence[Node]) -> list[Node]:
    h, lfh, *row = values
    offset = b.add(lfh, apply_gain(barrier.gains.filter_alpha, h), b.negate(barrier.margin))
    return [h, offset, *row]


def _values(derivation: Derivation, barrier: Barrier, effects: EffectFunctions) -> StoredValues:
    """h, b and a; or h, a and the arguments of the function that gives −b."""
    acting = barrier_values(barrier)
    if barrier.held:
        function, arguments = effects.calls[barrier.constraint.name]
        return StoredValues([acting[0], *barrier.held.direction, *arguments], call=function.entry)
    if derivation.error_bounds.errors:
        row, offset = paper_row(derivation.error_bounds, barrier)
        return StoredValues([acting[0], offset, *row])
    return StoredValues(_with_offset(barrier, acting), _with_offset(barrier, idle_values(barrier)))


class RowsWriter(Schedule):
    """With lists, each row goes to the next free place, and stays there if it is kept."""

    def __init__(self, derivation: Derivation, names: ModelNames, effects: EffectFunctions) -> None:
        model, prediction = derivation.model, derivation.prediction
        self._barriers = derivation.barriers
        later = {
            field: b.named_like(b.symbol_for("{}_ahead", "error", field), value)
            for field, value in (prediction.fields if prediction else {}).items()
        }
        values = (_values(derivation, barrier, effects) for barrier in derivation.barriers)
        plan = plan_rows(derivation, values, later, table_stem="rows")
        super().__init__(model, names, plan, "h a b row origin prediction")
        if prediction:
            self._load_prediction(list(prediction.errors.items()))
        self._write()

    def _load_prediction(self, errors: Sequence[tuple[Node, Node]]) -> None:
        body, measured = self.body, self._model.measurement_errors
        present = optimise([b.call(Op.ABS, measured.get(state, b.ZERO)) for state, _ in errors])
        sources = {LEAD: ("lead", b.ZERO)} | {
            symbol: (f"error[{k}]", present[k]) for k, (_, symbol) in enumerate(errors)
        }
        for symbol, (member, without_delay) in sources.items():
            if body.needs(symbol):
                choice = (
                    f"(prediction != NULL) ? prediction->{member} : ({body.value(without_delay)})"
                )
                body.load([symbol], [choice])

    def _write_rows(self, rows: RowGroup) -> None:
        body = self.body
        with self._each(rows, rows.roots, own_block=len(self.plan) > 1):
            self._both_branches(rows)
            if self._model.lists:
                place = row_index(self._names, rows)
                body.statement(
                    f"row += {self._names.prefix}_keep_row(p, h, a, b, origin, row, {place});"
                )
        if rows.over:
            with body.block("if (origin == NULL)"), spare_rows_loop(body, rows.over) as nothing:
                body.assign(self._targets(rows), nothing)
                body.statement("++row;")

    def _targets(self, rows: RowGroup) -> list[str]:
        row = "row" if self._model.lists else row_index(self._names, rows)
        return row_targets(self._names, "h b a", row, self._model.row_ranges[-1].stop == 1)

    def _store(self, rows: RowGroup, values: Sequence[Node]) -> None:
        h, offset, *slopes = self._targets(rows)
        codes = self.body.values(values)
        if rows.call:
            stored = 1 + len(slopes)
            codes = [
                codes[0],
                f"-{rows.call}({', '.join(['p', *codes[stored:]])})",
                *codes[1:stored],
            ]
        for target, code in zip([h, offset, *slopes], codes, strict=True):
            if target == offset and rows.call:
                self._explain_radii(rows)
            self.body.statement(f"{target} = {code};")

    def _explain_radii(self, rows: RowGroup) -> None:
        """Say what the numbers are that the call adds to its arguments."""
        held = self._barriers[rows.indices.start].held
        for argument in held.arguments if held and not rows.table else ():
            if argument.radius.is_constant and argument.radius is not b.ZERO:
                radius = self._names.precision.literal(constant_value(argument.radius))
                name = self._names.own_local(argument.symbol.name)
                self.body.comment(f"Disturbances and errors move {name} by at most {radius}.")


def keep_body(model: Model, names: ModelNames) -> Body:
    """Sets `row_slack`, which is above 0 only if every input within the bounds meets the row."""
    entries = [b.symbol(str(k), "row") for k in range(len(model.inputs))]
    h, offset, *slopes = row_targets(names, "h b a", "row", one_row=False)
    bounded, free = [], []
    for k, entry in enumerate(entries):
        alone = tuple(one if one is entry else b.ZERO for one in entries)
        if least := least_product(model, alone):
            bounded.append(least)
        else:
            free.append(f"({slopes[k]} == {names.precision.literal(0)})")
    (least,) = optimise([b.add(*bounded)])
    words = "h a b row origin place row_slack kept"
    body = Body(names, [least], words, dict(zip(entries, slopes, strict=True)))
    real, zero = names.precision.c_type, names.precision.literal(0)
    body.statement(f"const {real} row_slack = {offset} + ({body.value(least)});")
    finite = f"recbf_is_finite{names.precision.suffix}(row_slack + {h})"
    is_met = " && ".join([f"(row_slack > {zero})", f"({h} >= {zero})", *free, finite])
    body.statement("int kept = 1;")
    with body.block(f"if ((origin != NULL) && {is_met})"):
        body.statement("kept = 0;")
    return body
