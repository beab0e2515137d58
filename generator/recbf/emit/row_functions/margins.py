"""Functions that test whether a state is in the domain and in the safe sets."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.emit.c_names import ModelNames
from recbf.emit.rows import RowGroup, StoredValues, barrier_values, plan_rows
from recbf.emit.schedule import Schedule
from recbf.graph.balls import constant_value
from recbf.graph.node import Node
from recbf.model.types import Interval


class MarginsWriter(Schedule):
    """Clears the variable `inside` unless every margin is at least 0."""

    def __init__(
        self,
        derivation: Derivation,
        names: ModelNames,
        margins: Iterable[Sequence[Node]],
        stem: str,
    ) -> None:
        values = (StoredValues(own) if own else None for own in margins)
        plan = plan_rows(derivation, values, table_stem=stem)
        super().__init__(derivation.model, names, plan, "inside")
        self._write()

    def require(self, condition: str) -> None:
        with self.body.block(f"if (!({condition}))"):
            self.body.statement("inside = 0;")

    def _store(self, rows: RowGroup, values: Sequence[Node]) -> None:
        self.require(self.body.all_not_negative(values))


def _hard_margins(barrier: Barrier) -> list[Node]:
    return (
        [] if barrier.constraint.penalty else [*barrier.safe_set[:-1], barrier_values(barrier)[0]]
    )


def _end(names: ModelNames, value: float) -> str:
    """A literal for an end of the domain, which may be beyond the range of single precision."""
    return names.precision.literal(names.precision.clamp(value))


def inside_writer(derivation: Derivation, names: ModelNames) -> MarginsWriter:
    """The body of `NAME_inside`."""
    model = derivation.model
    writer = MarginsWriter(derivation, names, map(_hard_margins, derivation.barriers), "inside")
    conditions = []
    for state, index in zip(model.states, names.state_indices, strict=True):
        interval = model.domain.get(state, Interval())
        ends = (interval.low, ">="), (interval.high, "<=")
        conditions += [
            f"(x[{index}] {relation} {_end(names, constant_value(end))})"
            for end, relation in ends
            if end
        ]
    for own in names.lists.values():
        conditions += [f"(p->{own.count} >= 0)", f"(p->{own.count} <= {own.most})"]
    if conditions:
        writer.body.comment("The domain.")
        writer.require(" && ".join(conditions))
    return writer


def levels_writer(derivation: Derivation, names: ModelNames) -> MarginsWriter | None:
    """Tests the margins that, beside h, bound the safe set of a high-order CBF."""
    margins = [barrier.safe_set[:-1] for barrier in derivation.barriers]
    return MarginsWriter(derivation, names, margins, "levels") if any(margins) else None
