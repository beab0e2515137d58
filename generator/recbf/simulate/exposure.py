"""Which end of each disturbance's range is the worse one for a constraint."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from recbf.derive.barrier import Barrier
from recbf.derive.system import Row, System
from recbf.graph import build as b
from recbf.graph.budget import TooLargeError, node_budget
from recbf.graph.node import Node, Op, symbols_in
from recbf.model.types import MAX_ORDER

_NODE_BUDGET = 100_000


def _sources(system: System, psi: Node) -> set[Node]:
    """Every symbol that can affect ψ, now or through the dynamics."""
    model = system.model
    rates = dict(zip(model.states, system.state_rates, strict=True))
    rates |= {field: rate for items in model.lists for field, rate in items.rates.items()}
    reached: set[Node] = set()
    frontier = [psi]
    while new := [symbol for symbol in symbols_in(frontier) if symbol not in reached]:
        reached.update(new)
        frontier = [rates[symbol] for symbol in new if symbol in rates]
    return reached


def _levels(system: System, barrier: Barrier) -> Iterator[Row]:
    """The disturbances' effects on the rates of ψ, L_f ψ, …, until each has had one.

    That can be beyond the relative degree, as with the acceleration of a car ahead.
    """
    disturbances, value = system.model.disturbances, barrier.constraint.psi
    waiting = _sources(system, value).intersection(disturbances)
    for level in range(MAX_ORDER):
        if not waiting and level >= barrier.relative_degree:
            return
        rates = system.rates(value)
        yield rates.disturbance_gain
        waiting -= {
            d
            for d, disturbance_gain in zip(disturbances, rates.disturbance_gain, strict=True)
            if disturbance_gain is not b.ZERO
        }
        value = rates.drift


def exposure(system: System, barrier: Barrier) -> list[Node]:
    """For each disturbance, an expression that is positive where more of it helps.

    It is the effect on ḣ. Where that is 0, as while a rectifier is idle, it is the effect on the
    first derivative of ψ that the disturbance reaches at this state.
    """
    levels = [system.rates(barrier.h).disturbance_gain]
    with suppress(TooLargeError), node_budget(_NODE_BUDGET):
        for level in _levels(system, barrier):
            levels.append(level)
    chosen = []
    for effects in zip(*levels, strict=True):
        first = b.ZERO
        for effect in reversed(effects):
            first = b.select(b.negate(b.call(Op.ABS, effect)), effect, first)
        chosen.append(first)
    return chosen
