"""Which states the inputs reach."""

from __future__ import annotations

from itertools import chain

from recbf.graph.node import Node, symbols_in
from recbf.model.types import Model


def exogenous_states(model: Model) -> frozenset[Node]:
    """The states that no input reaches, directly or through others. Their ranges are assumed."""
    holds = {state: set(symbols_in([rate])) for state, rate in model.dynamics.items()}
    if mechanics := model.mechanics:
        coupled = set(symbols_in(chain(mechanics.forces, *mechanics.mass_matrix)))
        holds |= dict.fromkeys(mechanics.velocities, coupled)
    reached = set(model.inputs)
    while more := {state for state in holds if state not in reached and holds[state] & reached}:
        reached |= more
    return frozenset(model.states) - reached
