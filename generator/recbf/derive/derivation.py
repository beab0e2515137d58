"""Every barrier of a model, with the warnings that deriving them gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from recbf.derive.barrier import Barrier, derive_barrier
from recbf.derive.gains import class_problems
from recbf.derive.held import why_not_held
from recbf.derive.lazy_barriers import LazyBarriers
from recbf.derive.measurement import ErrorBounds, uncovered_direction
from recbf.derive.prediction import Prediction, predict
from recbf.derive.side_rows import SideRow, goal_rows, input_rows
from recbf.derive.smoothness import find_kinks
from recbf.derive.system import System
from recbf.errors import ModelError, Problem
from recbf.graph.budget import TooLargeError, node_budget
from recbf.graph.build import UndefinedError
from recbf.graph.identity import are_zero
from recbf.graph.node import walk
from recbf.graph.rewrite import substitute
from recbf.model.types import Model

# Nodes that the system, and again each constraint, may build: a base, and more for a large model.
_BASE_BUDGET, _BUDGET_PER_NODE = 150_000, 50


@dataclass(frozen=True)
class Derivation:
    model: Model
    system: System
    barriers: Sequence[Barrier]
    error_bounds: ErrorBounds
    goal_rows: tuple[SideRow, ...] = ()
    input_rows: tuple[SideRow, ...] = ()
    prediction: Prediction | None = None  # only with a delay

    @property
    def written(self) -> Derivation:
        """The same without the built-in constraints, which have C of their own."""
        own = tuple(one for one in self.model.constraints if not one.group)
        if len(own) == len(self.model.constraints):
            return self
        model = replace(self.model, constraints=own)
        return replace(self, model=model, barriers=self.barriers[: len(own)])

    def why_not_held(self, barrier: Barrier) -> str | None:
        """Why the filter uses the paper's row for this barrier; None if it looks ahead."""
        return why_not_held(self.model, barrier.constraint, barrier.outputs, barrier.leading_row)

    def warnings(self, kinks: bool = True) -> Iterator[Problem]:
        yield from self.model.warnings
        for barrier in self.written.barriers:
            place = self.model.source.place("constraints", barrier.constraint.name)
            causes = [
                *map(str, find_kinks(self.model, barrier) if kinks else ()),
                _at_defaults(self.model, barrier),
                uncovered_direction(self.error_bounds, barrier.outputs),
            ]
            yield from (Problem(place, cause) for cause in causes if cause)


def _at_defaults(model: Model, barrier: Barrier) -> str | None:
    if not model.parameters:
        return None
    try:
        _, *row = substitute([barrier.lfh, *barrier.leading_row], model.parameters)
    except UndefinedError as error:
        return f"h or a derivative of it is undefined at the parameters' defaults: {error}"
    if not all(are_zero(row)):
        return None
    return (
        f"the relative degree is {barrier.relative_degree} in general, but at the parameters' "
        "defaults no input acts at that order; make the parameter that is 0 a constant"
    )


def _budget(model: Model) -> int:
    written = [*model.dynamics.values(), *(constraint.psi for constraint in model.constraints)]
    if model.mechanics:
        written += chain(model.mechanics.forces, *model.mechanics.mass_matrix)
    return _BASE_BUDGET + _BUDGET_PER_NODE * len(walk(written))


def derive(model: Model) -> Derivation:
    """Raises `ModelError` with the problems of every constraint that cannot be derived."""
    budget = _budget(model)
    try:
        with node_budget(budget):
            system = System(model)
            error_bounds = ErrorBounds(system)
            sides = goal_rows(system), input_rows(system)
            prediction = predict(system, error_bounds)
    except (UndefinedError, TooLargeError) as error:
        key = "mechanics" if model.mechanics else "dynamics"
        raise ModelError(Problem(model.source.place(key), str(error))) from None
    barriers: list[Barrier] = []
    problems: list[Problem] = []
    for constraint in (one for one in model.constraints if not one.group):
        problems += class_problems(model, constraint)
        try:
            with node_budget(budget):
                barriers.append(derive_barrier(system, error_bounds, constraint))
        except ModelError as error:
            problems += error.problems
        except (UndefinedError, TooLargeError) as error:
            problems.append(Problem(model.source.place("constraints", constraint.name), str(error)))
            if isinstance(error, TooLargeError):
                break
    if problems:
        raise ModelError(*problems)
    is_whole = len(barriers) == len(model.constraints)
    every = tuple(barriers) if is_whole else LazyBarriers(system, barriers)
    return Derivation(model, system, every, error_bounds, *sides, prediction)
