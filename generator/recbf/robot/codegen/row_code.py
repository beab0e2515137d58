"""The statements that give h, its rate and the held row of any of an arm's outputs."""

from __future__ import annotations

from collections.abc import Sequence

from recbf.derive.barrier import Barrier
from recbf.derive.effect import Crossing, least_effect
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.robot.barriers.generic_row import DRIFT, GAINS, PERIOD, PSI, RATE, row_barrier

_REFERENCES = {
    PERIOD: "period",
    **{symbol: f"output->{symbol.name}" for symbol in (PSI, RATE, DRIFT)},
    **{symbol: f"gains->{symbol.name}" for symbol in GAINS},
}


def _printed(names: ModelNames, barrier: Barrier, nodes: Sequence[Node]) -> tuple[Body, list[str]]:
    """The statements that the nodes need, and then each node in C."""
    assert barrier.held
    arguments = {one.symbol: _REFERENCES[one.centre] for one in barrier.held.arguments}
    roots = optimise(nodes)
    body = Body(names, roots, "gains output period slope", _REFERENCES | arguments)
    return body, body.values(roots)


def barrier_value(names: ModelNames, order: int) -> Body:
    barrier = row_barrier(order)
    body, (h,) = _printed(names, barrier, [barrier.shape.construction.h])
    body.statement(f"return {h};")
    return body


def barrier_rate(names: ModelNames, order: int) -> Body:
    """Stores L_g h through `slope`, and returns L_f h."""
    barrier = row_barrier(order)
    nodes = barrier.shape.lfh, *barrier.shape.slopes.values()
    body, (lfh, slope) = _printed(names, barrier, nodes)
    body.statement(f"*slope = {slope};")
    body.statement(f"return {lfh};")
    return body


def held_offset(names: ModelNames, order: int) -> Body:
    """Returns −w*."""
    barrier = row_barrier(order)
    effect = least_effect(barrier)
    if isinstance(effect, Crossing):
        body, values = _printed(names, barrier, effect.parts)
        offset = f"-{names.prefix}_crossing({', '.join(values)})"
    else:
        assert isinstance(effect, Node)
        body, (offset,) = _printed(names, barrier, [b.negate(effect)])
    body.statement(f"return {offset};")
    return body
