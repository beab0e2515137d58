"""The model and its gains as headed lists of equations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from recbf.derive.barrier import Barrier
from recbf.derive.constructions import DERIVED
from recbf.derive.derivation import Derivation
from recbf.graph.node import Node
from recbf.graph.text import abbreviate, aliases_in, formula

Equation = tuple[str, Node]
Section = tuple[str, list[Equation]]


def gain_equations(barrier: Barrier) -> Iterator[Equation]:
    """The gains that the method uses; one that all levels share is given once."""
    gains, method = barrier.gains, barrier.constraint.method
    used = [("alpha{}(s)", gains.alpha, 0)] if method.is_recursive else []
    if method.uses_gamma:
        used += [("gamma{}(s)", gains.gamma, 1), ("epsilon{}", gains.epsilon, 1)]
    for label, values, first in used:
        if len(set(values)) == 1:
            yield label.format(""), values[0]
        else:
            yield from ((label.format(f"_{i}"), value) for i, value in enumerate(values, first))
    yield "filter_alpha(s)", gains.filter_alpha


def describe_method(barrier: Barrier) -> str:
    method, degree = barrier.constraint.method, barrier.relative_degree
    return f"{method} of order {barrier.order}, relative degree {degree}"


def _constraint_equations(barrier: Barrier) -> list[Equation]:
    constraint = barrier.constraint
    virtual = [(f"virtual {state.name}'", rate) for state, rate in constraint.virtual.items()]
    penalty = [("penalty", constraint.penalty)] if constraint.penalty else []
    return [*virtual, *gain_equations(barrier), *penalty]


def _sections(derivation: Derivation) -> Iterator[Section]:
    model = derivation.model
    rates = [(f"{s.name}'", model.dynamics[s]) for s in model.states if s in model.dynamics]
    if rates:
        yield "Dynamics", rates
    if mechanics := model.mechanics:
        unknowns = ", ".join(f"{velocity.name}'" for velocity in mechanics.velocities)
        entries = [
            (f"M[{i}][{j}]", entry)
            for i, row in enumerate(mechanics.mass_matrix, 1)
            for j, entry in enumerate(row[:i], 1)
        ]
        forces = [(f"F[{i}]", force) for i, force in enumerate(mechanics.forces, 1)]
        yield f"Mechanics: M * ({unknowns}) = F, with M symmetric", entries + forces
    runs = groupby(derivation.barriers, lambda b: (describe_method(b), _constraint_equations(b)))
    for (method, gains), run in runs:
        constraints = [barrier.constraint for barrier in run]
        if len(constraints) == 1:
            yield (
                f"Constraint {constraints[0].name}: {method}",
                [("psi", constraints[0].psi), *gains],
            )
        else:
            psis = [(f"{constraint.name}: psi", constraint.psi) for constraint in constraints]
            yield f"Constraints: {method}", psis + gains


def with_definitions(sections: Sequence[Section]) -> list[Section]:
    """Name the large shared parts, and add a section for every name that the equations use."""
    values = abbreviate(value for _, equations in sections for _, value in equations)
    remaining = iter(values)
    result = [
        (heading, [(label, next(remaining)) for label, _ in equations])
        for heading, equations in sections
    ]
    definitions = [(n.name, n.args[0]) for n in aliases_in(values) if n.scope != DERIVED]
    return [*result, ("Definitions", definitions)] if definitions else result


def summary(derivation: Derivation) -> list[tuple[str, list[str]]]:
    """What the user wrote, in a form that does not depend on how it was typed."""
    return [
        (heading, [f"{label} = {formula(value)}" for label, value in equations])
        for heading, equations in with_definitions(list(_sections(derivation)))
    ]
