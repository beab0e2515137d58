"""The constraints' rows as expressions: idle and acting, alone or in a loop."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import groupby, islice

from recbf.derive.barrier import Barrier, least_rate
from recbf.derive.derivation import Derivation
from recbf.derive.levels import Jet, levels
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.emit.optimise.constants import fold_constants
from recbf.emit.optimise.solves import looped_solves
from recbf.graph import build as b
from recbf.graph import rewrite
from recbf.graph.node import Node, Op, walk
from recbf.model.types import ItemList, Method

_SHORTEST_LOOP = 4

Column = tuple[Fraction, ...]


@dataclass(frozen=True)
class RowGroup:
    """Consecutive constraints of one form. `idle` and `acting` list the values to be stored.

    `idle` applies where all `tests` are >= 0; without tests, `acting` always does. In a loop,
    each symbol of `table` takes one value for each constraint, or the fields of `over` one for
    each item.
    """

    indices: range  # of the constraints
    first_row: int
    tests: Sequence[Node]
    idle: Sequence[Node]
    acting: Sequence[Node]
    over: ItemList | None = None
    call: str = ""  # a C function that takes some of the values
    table_stem: str = "table"
    table: dict[Node, Column] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return self.over.most if self.over else len(self.indices)

    @property
    def is_loop(self) -> bool:
        return bool(self.over) or len(self.indices) > 1

    @property
    def varying(self) -> list[Node]:
        """The symbols that change from one row of the loop to the next."""
        return [*self.table, *(self.over.fields if self.over else ())]

    @property
    def table_name(self) -> str:
        return f"{self.table_stem}{self.indices.start}"

    @property
    def roots(self) -> list[Node]:
        return [*self.tests, *self.idle, *self.acting]

    def with_roots(self, roots: Iterator[Node]) -> RowGroup:
        """Take as many roots as `self.roots` has."""
        tests, idle, acting = (
            list(islice(roots, len(part))) for part in (self.tests, self.idle, self.acting)
        )
        return replace(self, tests=tests, idle=idle, acting=acting)


def barrier_values(barrier: Barrier) -> list[Node]:
    """h, L_f h and L_g h. From order 3, a ReCBF's are worked out level by level."""
    if barrier.constraint.method is not Method.RECBF or barrier.order < 3:
        return [barrier.h, barrier.lfh, *barrier.lgh]
    shape = barrier.shape
    directions = {
        shape.symbols[j].name: [b.number(int(j == k)) for k in range(barrier.order)]
        for j in (*shape.slopes, *shape.disturbance_gains)
    }
    top = levels(Jet([*shape.symbols, shape.rates[-1]], directions), barrier.gains)[0][-1]
    input_slopes, disturbance_slopes = (
        [top.slopes[shape.symbols[j].name][0] for j in reached]
        for reached in (shape.slopes, shape.disturbance_gains)
    )
    lfh = least_rate(top.values[1], disturbance_slopes, shape.disturbance_gains.values())
    h, lfh, *slopes = shape.bind([top.values[0], lfh, *input_slopes])
    return [h, lfh, *barrier.row_from(slopes)]


def idle_values(barrier: Barrier) -> list[Node]:
    """The same where every rectifier is idle."""
    shape = barrier.shape
    disturbance_gains = [shape.disturbance_gains[0]] if 0 in shape.disturbance_gains else []
    lfh = least_rate(shape.rates[0], [b.ONE] * len(disturbance_gains), disturbance_gains)
    return [*shape.bind([shape.symbols[0], lfh]), *barrier.outputs[0].rates.row]


@dataclass(frozen=True)
class StoredValues:
    """What to store for one constraint. `idle` needs the barrier to have a rectifier."""

    acting: Sequence[Node]
    idle: Sequence[Node] = ()
    call: str = ""


def _single(index: int, first_row: int, barrier: Barrier, values: StoredValues) -> RowGroup:
    shape, indices = barrier.shape, range(index, index + 1)
    tests = shape.bind(shape.construction.idle_tests) if values.idle else []
    idle, acting = values.idle if tests else [], values.acting
    if len(tests) == 1:
        acting = rewrite.where_negative(acting, tests[0])
    return RowGroup(indices, first_row, tests, idle, acting, barrier.constraint.over, values.call)


def _form(rows: RowGroup) -> Hashable:
    """Equal for two graphs that differ only in their constants."""
    positions = {node: position for position, node in enumerate(walk(rows.roots))}
    structure = tuple((n.shape, n.name, *map(positions.get, n.args)) for n in positions)
    alone = rows.over and rows.first_row
    return structure, len(rows.tests), tuple(map(positions.get, rows.roots)), rows.call, alone


def _as_loop(members: Sequence[RowGroup]) -> RowGroup:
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


def plan_rows(
    derivation: Derivation,
    values: Iterable[StoredValues | None],
    replacements: Mapping[Node, Node] | None = None,
    straight: bool = False,
    table_stem: str = "table",
) -> list[RowGroup]:
    """Each constraint's values, if it has any, optimised. `straight` code has no solver loops."""
    solves = {} if straight else looped_solves(derivation.system.mass)
    singles = []
    places = zip(derivation.model.row_ranges, derivation.barriers, values, strict=True)
    for index, (place, barrier, own) in enumerate(places):
        if own is not None:
            rows = _single(index, place.start, barrier, own)
            roots = rows.roots
            for change in filter(None, (solves, replacements)):
                roots = rewrite.replace(roots, change)
            singles.append(rows.with_roots(iter(fold_constants(roots))))
    plan: list[RowGroup] = []
    # A constraint that is left out ends a run.
    for _, run in groupby(enumerate(singles), lambda e: (e[1].indices.start - e[0], _form(e[1]))):
        members = [rows for _, rows in run]
        plan += [_as_loop(members)] if len(members) >= _SHORTEST_LOOP else members
    optimised = iter(optimise([root for rows in plan for root in rows.roots]))
    return [replace(rows.with_roots(optimised), table_stem=table_stem) for rows in plan]


def table_references(plan: Sequence[RowGroup]) -> dict[Node, str]:
    """How the code inside `constraint_loop` reads each table symbol."""
    return {symbol: f"c[{j}]" for rows in plan for j, symbol in enumerate(rows.table)}


def row_index(names: ModelNames, rows: RowGroup) -> str:
    """The C expression for the present row, inside `constraint_loop` if there is one."""
    first = names.row_indices[rows.indices.start]
    return f"{first} + i" if rows.over else "i" if rows.is_loop else first


@contextmanager
def constraint_loop(body: Body, rows: RowGroup, needed: Sequence[Node]) -> Iterator[None]:
    """A loop over the rows in use, in which the `needed` expressions can be computed."""
    if rows.over:
        own = body.names.lists[rows.over.name]
        with body.block(f"for (int i = 0; (i < p->{own.count}) && (i < {own.most}); ++i)"):
            fields = own.references()
            body.load(fields, fields.values(), needed)
            yield
        return
    start = rows.first_row
    with body.block(f"for (int i = {start}; i < {start + rows.count}; ++i)"):
        if not rows.table.keys().isdisjoint(walk(needed)):
            entry = f"{body.names.prefix}_{rows.table_name}[{f'i - {start}' if start else 'i'}]"
            body.statement(f"const {body.names.precision.c_type} *const c = {entry};")
        yield


@contextmanager
def spare_rows_loop(body: Body, items: ItemList) -> Iterator[Sequence[Node]]:
    """A loop over the items beyond the count. It yields the h, rate and slope that ask nothing."""
    own = body.names.lists[items.name]
    first = f"(p->{own.count} > 0) ? p->{own.count} : 0"
    with body.block(f"for (int i = {first}; i < {own.most}; ++i)"):
        yield [b.ONE, *[b.ZERO] * (1 + len(body.names.input_indices))]
