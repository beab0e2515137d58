"""Search for states at which two hard constraints ask for inputs that exclude each other.

By Farkas's lemma that happens exactly where some mixture of the two inequalities cannot be met.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from recbf.check.engines.guesses import sample
from recbf.check.engines.query import Atom, negative, nonnegative, positive
from recbf.check.problem.actuators import allowed, best_effect, best_in_box
from recbf.check.problem.setting import SAFE_SET, SCOPE, Setting, within
from recbf.check.results import Conflict
from recbf.derive.barrier import Barrier
from recbf.graph import build as b
from recbf.graph.floats import FloatFunction
from recbf.graph.node import Node, walk
from recbf.model.types import Interval

_SHARE = b.symbol("share", SCOPE)
_SAMPLES, _MOST_VALUES, _PAIRS_TRIED = 4000, 10_000_000, 3


class _Inequality:
    """One constraint's inequality, residual + row·u ≥ 0, and its safe set."""

    def __init__(self, setting: Setting, barrier: Barrier) -> None:
        self.name = barrier.constraint.name
        self.residual = setting.fix(barrier.residual)
        self.row = [setting.fix(entry) for entry in barrier.lgh]
        self.margins = [setting.fix(margin) for margin in barrier.safe_set]

    @property
    def nodes(self) -> list[Node]:
        return [self.residual, *self.row, *self.margins]


def _likeliest_pairs(
    setting: Setting, demands: Sequence[_Inequality]
) -> list[tuple[_Inequality, _Inequality]]:
    """The pairs that pull in opposite directions at some sample, those that do so most first."""
    query = setting.query(nonnegative(node) for demand in demands for node in demand.nodes)
    size = max(len(walk(demand.nodes)) for demand in demands)
    points = sample(query, min(_SAMPLES, 1 + _MOST_VALUES // size), seed=0)
    rows, safe, asking = {}, {}, {}
    for demand in demands:
        values = FloatFunction(demand.nodes, query.box)(points)
        rows[demand], margins = np.split(values[1:], [len(demand.row)])
        safe[demand], asking[demand] = (margins >= 0).all(axis=0), values[0] < 0

    def tension(pair: tuple[_Inequality, _Inequality]) -> int:
        one, other = pair
        # An input constraint makes rivals even of rows that share no input.
        opposed = (rows[one] * rows[other] < 0).any(axis=0) | bool(setting.model.input_constraints)
        weight = 10 * (asking[one] & asking[other]) + (asking[one] | asking[other])
        return int((weight * (safe[one] & safe[other] & opposed)).sum())

    return sorted(filter(tension, combinations(demands, 2)), key=tension, reverse=True)


def _clash(setting: Setting, one: _Inequality, other: _Inequality) -> Iterator[Atom]:
    """Each inequality can be met alone, and a mixture of them cannot."""
    shares = _SHARE, b.subtract(b.ONE, _SHARE)
    row = [b.dot(shares, pair) for pair in zip(one.row, other.row, strict=True)]
    effect, finite = best_effect(setting, row)
    yield from finite
    yield negative(b.add(b.dot(shares, (one.residual, other.residual)), effect))
    bounds = [setting.model.input_bounds.get(name, Interval()) for name in setting.model.inputs]
    for label, demand in (("{} for one", one), ("{} for the other", other)):
        yield from within(demand.margins, SAFE_SET)
        if setting.model.input_constraints:
            own = [b.symbol_for(label, SCOPE, u) for u in setting.model.inputs]
            yield from allowed(setting, own)
            yield positive(b.add(demand.residual, b.dot(demand.row, own)))
        elif all(interval.low and interval.high for interval in bounds):
            yield positive(b.add(demand.residual, best_in_box(setting, demand.row)[0]))
        else:
            yield positive(b.dot(demand.row, demand.row))


def find_conflicts(setting: Setting, hard: Sequence[Barrier]) -> tuple[Conflict, ...]:
    demands = [_Inequality(setting, one) for one in hard]
    conflicts = []
    for one, other in islice(_likeliest_pairs(setting, demands), _PAIRS_TRIED):
        query = setting.query(_clash(setting, one, other), {_SHARE: Interval(b.ZERO, b.ONE)})
        witness = setting.prover.sampled_witness(query)
        if completed := witness and setting.complete(witness, [*one.nodes, *other.nodes]):
            conflicts.append(Conflict((one.name, other.name), completed[0]))
    return tuple(conflicts)
