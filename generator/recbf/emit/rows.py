"""The rows of `NAME_eval` as expressions: idle and acting, alone or in a loop."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import groupby, islice

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.optimise import optimise
from recbf.emit.optimise.constants import fold_constants
from recbf.emit.optimise.solves import looped_solves
from recbf.graph import build as b
from recbf.graph import rewrite
from recbf.graph.node import Node, Op, walk

_SHORTEST_LOOP = 4

Column = tuple[Fraction, ...]


@dataclass(frozen=True)
class Rows:
    """Consecutive constraints of one form. `idle` and `acting` list h, L_f h and L_g h.

    `idle` applies where all `tests` are >= 0; without tests, `acting` always does. In a loop,
    each symbol of `table` takes one value for each constraint.
    """

    indices: range
    tests: Sequence[Node]
    idle: Sequence[Node]
    acting: Sequence[Node]
    table: dict[Node, Column] = field(default_factory=dict)

    @property
    def is_loop(self) -> bool:
        return len(self.indices) > 1

    @property
    def table_name(self) -> str:
        return f"table{self.indices.start}"

    @property
    def roots(self) -> list[Node]:
        return [*self.tests, *self.idle, *self.acting]

    def with_roots(self, roots: Iterator[Node]) -> Rows:
        """Take as many roots as `self.roots` has."""
        tests, idle, acting = (
            list(islice(roots, len(part))) for part in (self.tests, self.idle, self.acting)
        )
        return replace(self, tests=tests, idle=idle, acting=acting)


def _single(index: int, barrier: Barrier, branching: bool, solves: dict[Node, Node]) -> Rows:
    shape = barrier.shape
    tests = shape.bind(shape.construction.idle_tests) if branching else []
    acting = [barrier.h, barrier.lfh, *barrier.lgh]
    idle = [*shape.bind([shape.symbols[0], shape.rates[0]]), *barrier.outputs[0].rates.row]
    rows = Rows(range(index, index + 1), tests, idle if tests else [], acting)
    if solves:
        rows = rows.with_roots(iter(rewrite.replace(rows.roots, solves)))
    if len(tests) == 1:
        rows = replace(rows, acting=rewrite.where_negative(rows.acting, rows.tests[0]))
    return rows.with_roots(iter(fold_constants(rows.roots)))


def _form(rows: Rows) -> Hashable:
    """Equal for two graphs that differ only in their constants."""
    positions = {node: position for position, node in enumerate(walk(rows.roots))}
    structure = tuple((node.shape, *map(positions.get, node.args)) for node in positions)
    return structure, len(rows.tests), tuple(map(positions.get, rows.roots))


def _as_loop(members: Sequence[Rows]) -> Rows:
    columns: dict[Column, Node] = {}
    start = members[0].indices.start

    def constant(column: Column) -> Node:
        if len(set(column)) == 1:
            return b.number(column[0])
        return columns.setdefault(column, b.symbol(f"c{len(columns)}", f"table{start}"))

    general: dict[Node, Node] = {}
    for nodes in zip(*(walk(member.roots) for member in members), strict=True):
        first = nodes[0]
        args = [general[arg] for arg in first.args]
        if first.op in (Op.SUM, Op.NUMBER):
            numbers = map(constant, zip(*(node.numbers for node in nodes), strict=True))
            general[first] = b.dot(numbers, [*args, b.ONE])
        else:
            general[first] = b.rebuild(first, args)
    loop = members[0].with_roots(general[root] for root in members[0].roots)
    table = {symbol: column for column, symbol in columns.items()}
    return replace(loop, indices=range(start, start + len(members)), table=table)


def plan_rows(derivation: Derivation, branching: bool = True) -> list[Rows]:
    """Without `branching`, the code for one state is straight, so that it can be vectorised."""
    solves = looped_solves(derivation.system.mass) if branching else {}
    plan: list[Rows] = []
    singles = (
        _single(i, barrier, branching, solves) for i, barrier in enumerate(derivation.barriers)
    )
    for _, run in groupby(singles, key=_form):
        members = list(run)
        plan += [_as_loop(members)] if len(members) >= _SHORTEST_LOOP else members
    optimised = iter(optimise([root for rows in plan for root in rows.roots]))
    return [rows.with_roots(optimised) for rows in plan]


def table_references(plan: Sequence[Rows]) -> dict[Node, str]:
    """How the code inside `constraint_loop` reads each table symbol."""
    return {symbol: f"c[{j}]" for rows in plan for j, symbol in enumerate(rows.table)}


@contextmanager
def constraint_loop(body: Body, rows: Rows, needed: Sequence[Node]) -> Iterator[None]:
    """A loop over the rows, in which the `needed` expressions can be computed."""
    start, stop = rows.indices.start, rows.indices.stop
    with body.block(f"for (int i = {start}; i < {stop}; ++i)"):
        if not rows.table.keys().isdisjoint(walk(needed)):
            entry = f"{body.names.prefix}_{rows.table_name}[{f'i - {start}' if start else 'i'}]"
            body.statement(f"const {body.names.precision.c_type} *const c = {entry};")
        yield
