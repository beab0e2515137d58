"""The body of `NAME_eval`: what is computed where, so that idle rectifiers skip their work."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.rows import Rows, constraint_loop, plan_rows, table_references
from recbf.graph.cost import operation_count, own_operations
from recbf.graph.node import Node, Op, dependents, outermost, walk

# Work that only acting rows share is done up front if it is this small.
_CHEAP_OPERATIONS = 12
_ARITHMETIC = frozenset({Op.SUM, Op.MUL, Op.INTEGER_POWER, Op.ALIAS, Op.RECIPROCAL})


def _always_needed(rows: Rows) -> list[Node]:
    return [*rows.tests, *rows.idle] if rows.tests else list(rows.acting)


def _shared(plan: Sequence[Rows]) -> set[Node]:
    """What several constraints need, be they in one loop or apart."""
    users: Counter[Node] = Counter()
    for rows in plan:
        varying = dependents(rows.roots, rows.table)
        for node in walk(rows.roots):
            users[node] += 1 if node in varying else len(rows.indices)
    return {node for node, number in users.items() if number > 1}


class EvalWriter:
    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        self._model = derivation.model
        self._names = names
        self.plan = plan_rows(derivation)
        self._roots = [root for rows in self.plan for root in rows.roots]
        counters = "i c" if any(rows.is_loop for rows in self.plan) else ""
        self.body = Body(
            names, self._roots, f"h lfh lgh acting {counters}", table_references(self.plan)
        )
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
            repeated = sum(map(own_operations, dependents(roots, rows.table)))
            total += repeated * (len(rows.indices) - 1)
        return total

    def _write(self) -> None:
        body = self.body
        body.load(self._model.states, (f"x[{index}]" for index in self._names.state_indices))
        shared = _shared(self.plan)
        always = set(walk(root for rows in self.plan for root in _always_needed(rows)))
        body.compute(outermost(shared & always, self._roots), keep=True)

        later = [node for node in shared - always if node.args and not body.has(node)]
        cheap = all(node.op in _ARITHMETIC for node in later)
        if cheap and sum(map(own_operations, later)) <= _CHEAP_OPERATIONS:
            body.compute(outermost(shared, self._roots), keep=True)
            for rows in self.plan:
                with self._each(rows, rows.roots, own_block=len(self.plan) > 1):
                    self._both_branches(rows)
        else:
            self._idle_first(outermost(shared, self._roots))

    def _both_branches(self, rows: Rows) -> None:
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
                    body.statement(f"acting |= !({body.all_not_negative(rows.tests)});")
        body.gap()
        with body.block("if (!acting)"):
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
    def _each(self, rows: Rows, needed: Sequence[Node], own_block: bool = False) -> Iterator[None]:
        body = self.body
        first, last = (self._model.constraints[rows.indices[end]].name for end in (0, -1))
        if len(self._model.constraints) > 1:
            body.comment(
                f"Constraints {first} to {last}" if rows.is_loop else f"Constraint {first}"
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

    def _store(self, rows: Rows, values: Sequence[Node]) -> None:
        names = self._names
        row = "i" if rows.is_loop else names.row_indices[rows.indices.start]
        offset = f"{row} * {names.macro}_NU + " if len(names.row_indices) > 1 else ""
        columns = (f"lgh[{offset}{column}]" for column in names.input_indices)
        self.body.assign([f"h[{row}]", f"lfh[{row}]", *columns], values)
