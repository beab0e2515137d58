"""The model and its gains as headed lists of equations."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from recbf.derive.barrier import Barrier
from recbf.derive.constructions import DERIVED
from recbf.derive.derivation import Derivation
from recbf.graph.build import ZERO, number
from recbf.graph.node import Node
from recbf.graph.text import abbreviate, aliases_in, formula
from recbf.model.types import Model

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
    items = f", for each of {barrier.constraint.over.name}" if barrier.constraint.over else ""
    held = ", with the row for a held input" if barrier.held else ""
    return f"{method} of order {barrier.order}, relative degree {degree}{items}{held}"


def _constraint_equations(barrier: Barrier) -> list[Equation]:
    constraint = barrier.constraint
    virtual = [(f"virtual {state.name}'", rate) for state, rate in constraint.virtual.items()]
    penalty = [("penalty", constraint.penalty)] if constraint.penalty else []
    margin = [("margin", constraint.margin)] if constraint.margin is not ZERO else []
    return [*virtual, *gain_equations(barrier), *margin, *penalty]


def loop_sections(model: Model) -> Iterator[Section]:
    """The controller, and what it does not know or learns at run time."""
    if controller := model.controller:
        delay = [("delay", number(controller.delay))] if controller.delay else []
        yield "Controller", [("period", controller.period), *delay]
    ends = [
        (f"{word} {symbol.name}", end)
        for symbol, interval in model.disturbances.items()
        for word, end in (("least", interval.low), ("greatest", interval.high))
        if end
    ]
    sections = {
        "Disturbances": ends,
        "Measurement errors": [(x.name, error) for x, error in model.measurement_errors.items()],
        **{
            f"List {items.name}": [(f"{field.name}'", rate) for field, rate in items.rates.items()]
            for items in model.lists
        },
    }
    yield from ((heading, equations) for heading, equations in sections.items() if equations)


def choice_sections(model: Model) -> Iterator[Section]:
    """What, beside the barriers, decides which input the filter chooses."""
    for goal in model.goals:
        equations = [("V", goal.value), ("alpha(s)", goal.alpha), ("penalty", goal.penalty)]
        yield f"Goal {goal.name}: V' + alpha(V) <= 0, softly", equations
    if model.input_constraints:
        yield "Input constraints, each >= 0", list(model.input_constraints.items())
    if model.cost_matrix:
        yield "Cost, with W symmetric", _lower_triangle("W", model.cost_matrix)


def _lower_triangle(name: str, matrix: Sequence[Sequence[Node]]) -> list[Equation]:
    return [
        (f"{name}[{i}][{j}]", entry)
        for i, row in enumerate(matrix, 1)
        for j, entry in enumerate(row[:i], 1)
    ]


def _sections(derivation: Derivation) -> Iterator[Section]:
    model = derivation.model
    rates = [(f"{s.name}'", model.dynamics[s]) for s in model.states if s in model.dynamics]
    if rates:
        yield "Dynamics", rates
    if model.robot:
        yield from ((heading, []) for heading in model.robot.headings())
    elif mechanics := model.mechanics:
        unknowns = ", ".join(f"{velocity.name}'" for velocity in mechanics.velocities)
        entries = _lower_triangle("M", mechanics.mass_matrix)
        forces = [(f"F[{i}]", force) for i, force in enumerate(mechanics.forces, 1)]
        yield f"Mechanics: M * ({unknowns}) = F, with M symmetric", entries + forces
    yield from loop_sections(model)
    runs = groupby(
        derivation.written.barriers, lambda b: (describe_method(b), _constraint_equations(b))
    )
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
    yield from choice_sections(model)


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
