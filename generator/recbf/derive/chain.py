"""The Lie derivatives of ψ, up to the weak relative degree and beyond."""

from __future__ import annotations

from dataclasses import dataclass

from recbf.derive.constructions import DERIVED
from recbf.derive.system import Rates, System
from recbf.errors import ModelError, Problem
from recbf.graph.build import ZERO, symbol
from recbf.graph.node import Node, symbols_in
from recbf.model.types import MAX_ORDER, Constraint


@dataclass(frozen=True)
class Output:
    """A function of the state that h is built from, and its rates."""

    symbol: Node  # stands for the value in the formula of h
    drift_symbol: Node
    value: Node
    rates: Rates

    @property
    def name(self) -> str:
        return self.symbol.name


def lie_name(count: int, stem: str = "psi") -> str:
    """The name of L_f^count ψ, or of another function's."""
    return stem if count == 0 else f"lf_{stem}" if count == 1 else f"lf{count}_{stem}"


def _lie_derivative(system: System, count: int, value: Node) -> Output:
    own, drift = (symbol(lie_name(k), DERIVED) for k in (count, count + 1))
    return Output(own, drift, value, system.rates(value))


def extend(system: System, chain: list[Output]) -> None:
    chain.append(_lie_derivative(system, len(chain), chain[-1].rates.drift))


def _influences(system: System, psi: Node) -> tuple[int, bool]:
    """How many states can affect ψ, and whether one of them is driven by an input."""
    mechanics = system.model.mechanics
    inertia = [entry for row in mechanics.mass_matrix for entry in row] if mechanics else []
    reached: set[Node] = set()
    frontier, driven = [psi], False
    while frontier:
        states = [state for state in symbols_in(frontier) if state not in reached]
        reached.update(states)
        rates = [system.explicit[state] for state in states if state in system.explicit]
        rates += [system.exogenous_rates[one] for one in states if one in system.exogenous_rates]
        frontier = []
        if not set(states).isdisjoint(system.velocities):
            rates += system.forces
            frontier += inertia
        frontier += [rate.drift for rate in rates]
        driven = driven or any(rate.has_input for rate in rates)
    return len(reached.intersection([*system.model.states, *system.fields])), driven


def up_to_relative_degree(system: System, constraint: Constraint) -> list[Output]:
    """ψ, L_f ψ, …: as many as the weak relative degree, found with the parameters symbolic."""
    states, driven = _influences(system, constraint.psi)
    chain = [_lie_derivative(system, 0, constraint.psi)]
    while not chain[-1].rates.has_input:
        # The relative degree cannot exceed the number of states.
        hopeless = not driven or len(chain) >= states or chain[-1].rates.drift is ZERO
        if hopeless or len(chain) >= MAX_ORDER:
            cause = (
                "no input ever reaches ψ, so no filter can keep it safe; check the dynamics of "
                "the states in it"
                if hopeless
                else f"no input reaches ψ within {MAX_ORDER} derivatives, the limit on the order"
            )
            place = system.model.source.place("constraints", constraint.name, "psi")
            raise ModelError(Problem(place, cause))
        extend(system, chain)
    return chain
