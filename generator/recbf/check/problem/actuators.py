"""The inputs that the actuators allow: `[input_bounds]` and `[input_constraints]`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from recbf.check.engines.query import Atom, nonnegative, nonpositive, range_atoms, zero
from recbf.check.problem.setting import SCOPE, Binder, Setting
from recbf.derive.system import extreme_product, middle_and_reach
from recbf.graph import build as b
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node
from recbf.model.types import Interval


def best_in_box(setting: Setting, row: Sequence[Node]) -> tuple[Node, list[Atom]]:
    """The greatest row·u inside the bounds, and the atoms that hold where it is finite."""
    terms, atoms = [], []
    for entry, name in zip(row, setting.model.inputs, strict=True):
        interval = setting.fixed(setting.model.input_bounds.get(name, Interval()))
        low, high = interval.low, interval.high
        if low and high:
            terms.append(extreme_product(entry, interval, Fraction(1)))
            atoms.append(nonnegative(middle_and_reach(interval)[1]))
        else:
            terms.append(b.multiply(entry, low or high or b.ZERO))
            atoms.append(nonpositive(entry) if low else nonnegative(entry) if high else zero(entry))
    return b.add(*terms), atoms


def best_effect(setting: Setting, row: Sequence[Node]) -> tuple[Node, list[Atom]]:
    """A bound on row·u over the allowed inputs, and the atoms under which it is one.

    Each input constraint is added in with a multiplier, a new variable that is not negative. By
    the duality of linear programs, some multipliers make the bound exact. So a query that wants
    the bound small has a solution just where it would have one with the true greatest value.
    """
    model = setting.model
    multipliers = [b.symbol(f"multiplier {k}", SCOPE) for k in range(len(model.input_constraints))]
    priced = b.dot(multipliers, map(setting.fix, model.input_constraints.values()))
    tilted = [b.add(x, differentiate(priced, u)) for x, u in zip(row, model.inputs, strict=True)]
    effect, finite = best_in_box(setting, tilted)
    offset = Binder(dict.fromkeys(model.inputs, b.ZERO))(priced)
    return b.add(effect, offset), [*finite, *map(nonnegative, multipliers)]


def allowed(setting: Setting, inputs: Sequence[Node]) -> Iterator[Atom]:
    """The atoms that make these symbols an allowed input."""
    model = setting.model
    rename = Binder(dict(zip(model.inputs, inputs, strict=True)))
    for name, interval in model.input_bounds.items():
        yield from range_atoms(rename(name), setting.fixed(interval))
    yield from (nonnegative(rename(setting.fix(one))) for one in model.input_constraints.values())
