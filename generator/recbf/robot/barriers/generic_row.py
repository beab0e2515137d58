"""One barrier for all of a robot's rows: its ψ is a state, and its gains are symbols."""

from __future__ import annotations

from functools import cache

from recbf.derive.barrier import Barrier, derive_barrier
from recbf.derive.measurement import ErrorBounds
from recbf.derive.system import System
from recbf.graph import build as b
from recbf.model.types import Controller, Model
from recbf.robot.barriers.arm_constraints import GainNodes, row_constraint

_SCOPE = "robot row"

# At order 1, ψ̇ = RATE + w. At order 2, ψ̇ = RATE, whose own rate is DRIFT + w.
PSI, RATE, DRIFT = (b.symbol(name, _SCOPE) for name in ("psi", "rate", "drift"))
PERIOD = b.symbol("period", _SCOPE)
GAINS = GainNodes(*(b.symbol(name, _SCOPE, f"gain {name}") for name in GainNodes._fields))


@cache
def row_barrier(order: int) -> Barrier:
    """Of order 1 or 2, with w for its only input."""
    w = b.symbol("w", _SCOPE)
    dynamics = {PSI: b.add(RATE, w), RATE: b.ZERO}
    if order == 2:
        dynamics = {PSI: RATE, RATE: b.add(DRIFT, w), DRIFT: b.ZERO}
    constraint = row_constraint("row", PSI, GAINS, brakes=order == 2)
    model = Model(
        "row",
        tuple(dynamics),
        (w,),
        dynamics,
        (constraint,),
        parameters=dict.fromkeys((*GAINS, PERIOD), b.ONE),
        controller=Controller(PERIOD),
    )
    system = System(model)
    return derive_barrier(system, ErrorBounds(system), constraint)
