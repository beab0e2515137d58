"""Every barrier of a model, with the warnings that deriving them gives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from recbf.derive.barrier import Barrier, derive_barrier
from recbf.derive.gains import class_problems
from recbf.derive.smoothness import find_kinks
from recbf.derive.system import System
from recbf.errors import ModelError, Problem
from recbf.graph.build import UndefinedError
from recbf.graph.identity import is_zero
from recbf.graph.rewrite import substitute
from recbf.model.types import Model


@dataclass(frozen=True)
class Derivation:
    model: Model
    system: System
    barriers: tuple[Barrier, ...]

    def warnings(self) -> Iterator[Problem]:
        for barrier in self.barriers:
            place = self.model.source.place("constraints", barrier.constraint.name)
            causes = [*map(str, find_kinks(self.model, barrier)), _at_defaults(self.model, barrier)]
            yield from (Problem(place, cause) for cause in causes if cause)


def _at_defaults(model: Model, barrier: Barrier) -> str | None:
    if not model.parameters:
        return None
    try:
        _, *row = substitute([barrier.lfh, *barrier.leading_row], model.parameters)
    except UndefinedError as error:
        return f"h or a derivative of it is undefined at the parameters' defaults: {error}"
    if not all(map(is_zero, row)):
        return None
    return (
        f"the relative degree is {barrier.relative_degree} in general, but at the parameters' "
        "defaults no input acts at that order; make the parameter that is 0 a constant"
    )


def derive(model: Model) -> Derivation:
    """Raises `ModelError` with the problems of every constraint that cannot be derived."""
    try:
        system = System(model)
    except UndefinedError as error:
        key = "mechanics" if model.mechanics else "dynamics"
        raise ModelError(Problem(model.source.place(key), str(error))) from None
    barriers: list[Barrier] = []
    problems: list[Problem] = []
    for constraint in model.constraints:
        problems += class_problems(model, constraint)
        try:
            barriers.append(derive_barrier(system, constraint))
        except ModelError as error:
            problems += error.problems
        except UndefinedError as error:
            problems.append(Problem(model.source.place("constraints", constraint.name), str(error)))
    if problems:
        raise ModelError(*problems)
    return Derivation(model, system, tuple(barriers))
