"""The filter's rows that are no barriers: goals and input constraints."""

from __future__ import annotations

from dataclasses import dataclass

from recbf.derive.gains import apply_gain
from recbf.derive.system import Row, System, split_rates
from recbf.errors import ModelError, Problem
from recbf.graph import build as b
from recbf.graph.node import Node


@dataclass(frozen=True)
class SideRow:
    """a·u + b ≥ 0, in the states, parameters and time. It is soft if it has a penalty."""

    name: str
    a: Row
    b: Node
    penalty: Node | None = None


def goal_rows(system: System) -> tuple[SideRow, ...]:
    """V̇ + α(V) ≤ 0 for the worst disturbance."""
    rows = []
    for goal in system.model.goals:
        rates = system.rates(goal.value)
        if not rates.has_input:
            cause = (
                "no input acts on the rate of V, so the goal could ask nothing; put a state that "
                'an input drives into V, as in "(v + k*(x - target))^2"'
            )
            raise ModelError(Problem(system.model.source.place("goals", goal.name, "V"), cause))
        rise = b.add(rates.drift, rates.disturbance_bound, apply_gain(goal.alpha, goal.value))
        row = tuple(map(b.negate, rates.row))
        rows.append(SideRow(goal.name, row, b.negate(rise), goal.penalty))
    return tuple(rows)


def input_rows(system: System) -> tuple[SideRow, ...]:
    constraints = system.model.input_constraints
    parts = split_rates(list(constraints.values()), system.model)
    return tuple(
        SideRow(name, part.row, part.drift) for name, part in zip(constraints, parts, strict=True)
    )
