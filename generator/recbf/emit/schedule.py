"""What is computed where in a function over all rows, so that idle rectifiers skip their work."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.rows import (
    RowGroup,
    StoredValues,
    barrier_values,
    constraint_loop,
    idle_values,
    plan_rows,
    row_index,
    spare_rows_loop,
    table_references,
)
from recbf.graph.node import Node, Op, dependents, outermost, walk
from recbf.graph.operation_counts import operation_count, own_operations
from recbf.model.types import Model

# Work that only acting rows share is done up front if it is this small.
_CHEAP_OPERATIONS = 12
_ARITHMETIC = frozenset({Op.SUM, Op.MUL, Op.INTEGER_POWER, Op.ALIAS, Op.RECIPROCAL})


def _always_needed(rows: RowGroup) -> list[Node]:
    return [*rows.tests, *rows.idle] if rows.tests else list(rows.acting)


def _shared(plan: Sequence[RowGroup]) -> set[Node]:
    """What several constraints need, be they in one loop or apart."""
    users: Counter[Node] = Counter()
    for rows in plan:
        varying = dependents(rows.roots, rows.varying)
        for node in walk(rows.roots):
            if node not in varying:
                users[node] += 2 if rows.is_loop else 1
    return {node for node, number in users.items() if number > 1}


def _sole_owners(model: Model, plan: Sequence[RowGroup]) -> dict[Node, str]:
    """The constraint of each node that only one needs."""
    shared = _shared(plan)
    return {
        node: model.constraints[rows.indices.start].name
        for rows in plan
        for node in walk(rows.roots, skip=shared)
    }


class Schedule(ABC):
    """Writes a plan's statements. A subclass says where the values go."""

    # Whether a row may be stored as idle first, and again if it acts.
    may_store_twice = False

    def __init__(
        self, model: Model, names: ModelNames, plan: Sequence[RowGroup], words: str
    ) -> None:
        self._model, self._names, self.plan = model, names, plan
        self._roots = [root for rows in plan for root in rows.roots]
        counters = "i c" if any(rows.is_loop for rows in plan) else ""
        self.body = Body(names, self._roots, f"{words} {counters}", table_references(plan))
        if len(model.constraints) > 1:
            self.body.owners = _sole_owners(model, plan)
        self.body.load_states(model.states)

    @abstractmethod
    def _store(self, rows: RowGroup, values: Sequence[Node]) -> None: ...

    def _write_rows(self, rows: RowGroup) -> None:
        with self._each(rows, rows.roots, own_block=len(self.plan) > 1):
            self._both_branches(rows)

    def _write(self) -> None:
        body = self.body
        shared = _shared(self.plan)
        always = set(walk(root for rows in self.plan for root in _always_needed(rows)))
        body.compute(outermost(shared & always, self._roots), keep=True)

        later = [node for node in shared - always if node.args and not body.has(node)]
        cheap = all(node.op in _ARITHMETIC for node in later)
        cheap = cheap and sum(map(own_operations, later)) <= _CHEAP_OPERATIONS
        if cheap or not self.may_store_twice:
            body.compute(outermost(shared, self._roots), keep=True)
            for rows in self.plan:
                self._write_rows(rows)
        else:
            self._idle_first(outermost(shared, self._roots))

    def _both_branches(self, rows: RowGroup) -> None:
        body = self.body
        if not rows.tests:
            self._store(rows, rows.acting)
            return
        common = set(walk(rows.idle)) & set(walk(rows.acting))
        body.compute([*rows.tests, *outermost(common, rows.roots)])
        condition = body.all_not_negative(rows.tests)
        body.gap()
        with body.block(f"if ({condition})"):
            body.comment("The rectifier is idle: h = psi.")
            self._store(rows, rows.idle)
        with body.block("else"):
            self._store(rows, rows.acting)

    def _idle_first(self, shared: Sequence[Node]) -> None:
        """Finish the idle case before the costly work that acting rows have in common."""
        body = self.body
        body.statement("int acting = 0;")
        for rows in self.plan:
            with self._each(rows, _always_needed(rows)):
                self._store(rows, rows.idle or rows.acting)
                if rows.tests:
                    with body.block(f"if (!({body.all_not_negative(rows.tests)}))"):
                        body.statement("acting = 1;")
        body.gap()
        with body.block("if (acting == 0)"):
            body.statement("return;")
        body.comment("What the acting rectifiers share.")
        body.compute(shared, keep=True)
        for rows in self.plan:
            if rows.tests:
                with (
                    self._each(rows, [*rows.tests, *rows.acting]),
                    body.block(f"if (!({body.all_not_negative(rows.tests)}))"),
                ):
                    self._store(rows, rows.acting)

    @contextmanager
    def _each(
        self, rows: RowGroup, needed: Sequence[Node], own_block: bool = False
    ) -> Iterator[None]:
        body = self.body
        first, last = (self._model.constraints[rows.indices[end]].name for end in (0, -1))
        if len(self._model.constraints) > 1:
            body.comment(
                f"Constraint {first}" if first == last else f"Constraints {first} to {last}"
            )
            body.label = first
        if rows.is_loop:
            with constraint_loop(body, rows, needed):
                yield
        elif own_block:
            with body.block():
                yield
        else:
            yield
        body.label = ""


def row_targets(names: ModelNames, arrays: str, row: str, one_row: bool) -> list[str]:
    """Where one row's h, rate and slopes go, in the three arrays of those names."""
    h, rate, slopes = arrays.split()
    offset = "" if one_row else f"({row}) * " if "+" in row else f"{row} * "
    offset = offset and f"({offset}{names.macro}_NU) + "
    columns = (f"{slopes}[{offset}{column}]" for column in names.input_indices)
    return [f"{h}[{row}]", f"{rate}[{row}]", *columns]


class EvalWriter(Schedule):
    """The body of `NAME_eval`."""

    may_store_twice = True

    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        derivation = derivation.written
        values = (
            StoredValues(barrier_values(one), idle_values(one)) for one in derivation.barriers
        )
        plan = plan_rows(derivation, values)
        super().__init__(derivation.model, names, plan, "h lfh lgh acting")
        for rows in plan:
            if rows.over:
                self.body.comment("The rows beyond the count ask nothing.")
                with spare_rows_loop(self.body, rows.over) as nothing:
                    self._store(rows, nothing)
                self.body.gap()
        self._write()

    def operation_counts(self) -> tuple[int, int]:
        """Operations of one call with every rectifier idle, and with every one acting."""
        return self._count(map(_always_needed, self.plan)), self._count(
            [*rows.tests, *rows.acting] for rows in self.plan
        )

    def _count(self, roots_of_rows: Iterable[list[Node]]) -> int:
        needed = list(roots_of_rows)
        total = operation_count(root for roots in needed for root in roots)
        for rows, roots in zip(self.plan, needed, strict=True):
            repeated = sum(map(own_operations, dependents(roots, rows.varying)))
            total += repeated * (rows.count - 1)
        return total

    def _store(self, rows: RowGroup, values: Sequence[Node]) -> None:
        one_row = len(self.plan) == 1 and not rows.is_loop
        row = row_index(self._names, rows)
        self.body.assign(row_targets(self._names, "h lfh lgh", row, one_row), values)
