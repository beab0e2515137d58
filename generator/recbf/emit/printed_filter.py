"""The operations that a filter's C performs, for the certificate to bound their rounding.

These are the optimised graphs from which the statements are printed, joined across functions.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice

from recbf.derive.derivation import Derivation
from recbf.derive.effect import Effect
from recbf.emit.c_names import ModelNames
from recbf.emit.filter import plan_filter
from recbf.emit.precision import Precision
from recbf.emit.row_functions import RowFunctions
from recbf.emit.row_functions.offsets import offset_runs
from recbf.emit.rows import RowGroup
from recbf.emit.schedule import EvalWriter
from recbf.graph import build as b
from recbf.graph.node import Node, Op, intern_node, walk


@dataclass(frozen=True)
class PrintedRow:
    """a·u + b ≥ 0. The C computes one of the `forms`, which have the same exact value."""

    forms: Sequence[Sequence[Node]]  # each is b, and then a
    h: Node = b.ZERO


@dataclass(frozen=True)
class PrintedHeldRow:
    h: Node
    direction: Sequence[Node]
    ends: Sequence[Sequence[Node]]  # like `Argument.ends`, for each argument
    effect: Effect


def _named(value: Node) -> Node:
    """As a variable of the C, into which nothing is folded."""
    return b.alias("value", value, "printed")


def _sum(left: Node, right: Node, sign: int = 1) -> Node:
    return intern_node(Op.SUM, (_named(left), _named(right)), (*map(Fraction, (1, sign, 0)),))


def _bound(roots: Sequence[Node], values: Mapping[Node, Node]) -> list[Node]:
    """With values for some symbols, and every operation left as it is."""
    result = {symbol: _named(value) for symbol, value in values.items()}
    for node in walk(roots, skip=result):
        result[node] = node.on(map(result.__getitem__, node.args))
    return [result[root] for root in roots]


def _stored(plan: Sequence[RowGroup]) -> Iterator[list[list[Node]]]:
    """For each constraint, the forms of the values that are stored for it."""
    for loop in plan:
        for place in range(len(loop.indices)):
            constants = {symbol: b.number(column[place]) for symbol, column in loop.table.items()}
            rows = loop.with_roots(iter(_bound(loop.roots, constants) if constants else loop.roots))
            if len(rows.tests) == 1:
                # The acting form holds only where the test fails.
                pairs = zip(rows.acting, rows.idle, strict=True)
                yield [[b.select(rows.tests[0], acting, idle) for acting, idle in pairs]]
            else:
                yield [list(form) for form in (rows.acting, rows.idle) if form]


def _chunks(nodes: Sequence[Node], size: int) -> list[Sequence[Node]]:
    return [nodes[start : start + size] for start in range(0, len(nodes), size)]


class PrintedFilter:
    """Of a model without lists or a robot. `barriers` and `side_rows` are in the filter's order."""

    def __init__(self, derivation: Derivation, precision: Precision) -> None:
        self._derivation, count = derivation, len(derivation.model.inputs)
        names = ModelNames(derivation.model, precision)
        self._functions = functions = RowFunctions(derivation, names)
        if functions.writer:
            self.barriers = list(self._written(functions.writer.plan))
        else:
            self.barriers = list(self._from_eval(EvalWriter(derivation, names).plan))

        plan = plan_filter(derivation, names)
        sides = _chunks(plan.side_rows.roots if plan.side_rows else (), count + 1)
        self.side_rows = [PrintedRow([[offset, *a]]) for *a, offset in sides]
        self.cost = _chunks(plan.cost.roots if plan.cost else (), count)
        arrays = dict(zip(plan.arrays, _chunks(plan.settings.roots, count), strict=True))
        self.bounds = list(zip(arrays["lower"], arrays["upper"], strict=True))
        penalties = plan.penalties.roots if plan.penalties else ()
        self.weights = [*arrays.get("weight", ()), *(one for one in penalties if one is not b.ZERO)]

        predictor = functions.predictor
        # The rates of the states and of their errors; the errors at the start, and the period.
        self.motion = predictor.motion.roots if predictor else ()
        self.start = predictor.start.roots if predictor else ()

    def _written(self, plan: Sequence[RowGroup]) -> Iterator[PrintedRow | PrintedHeldRow]:
        for barrier, forms in zip(self._derivation.barriers, _stored(plan), strict=True):
            if not barrier.held:
                yield PrintedRow([form[1:] for form in forms], forms[0][0])
                continue
            ((h, *values),) = forms
            passed = iter(values)
            direction, ends = list(islice(passed, len(barrier.held.direction))), []
            for argument, value in zip(barrier.held.arguments, passed, strict=False):
                if argument.two_sided:
                    radius = next(passed)
                    ends.append([_sum(value, radius, -1), _sum(value, radius)])
                else:
                    ends.append([value])
            function, _ = self._functions.effects.calls[barrier.constraint.name]
            yield PrintedHeldRow(h, direction, ends, function.effect)

    def _from_eval(self, plan: Sequence[RowGroup]) -> Iterator[PrintedRow | PrintedHeldRow]:
        assert self._functions.offsets
        runs = zip(offset_runs(self._derivation), self._functions.offsets.roots, strict=True)
        offsets = [(h, offset) for (h, _, rows), offset in runs for _ in rows]
        for (symbol, offset), forms in zip(offsets, _stored(plan), strict=True):
            rows = [[_sum(lfh, _bound([offset], {symbol: h})[0]), *lgh] for h, lfh, *lgh in forms]
            yield PrintedRow(rows, forms[0][0])
