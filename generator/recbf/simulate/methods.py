"""The same model under another construction, for comparing methods."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation, derive
from recbf.errors import ModelError, Problem, RecbfError
from recbf.graph.node import Node
from recbf.model.names import quoted, suggestion
from recbf.model.types import Constraint, Gain, Method, Model

UNFILTERED = "none"


def _cannot(model: Model, constraint: Constraint, method: Method, cause: str) -> ModelError:
    place = model.source.place("constraints", constraint.name)
    return ModelError(Problem(place, f"the method {method} cannot apply: {cause}"))


def _virtual(model: Model, constraint: Constraint, method: Method) -> Mapping[Node, Node]:
    """The constraint's own wanted rates, or those of another constraint with the same ψ."""
    for other in (constraint, *model.constraints):
        if other.virtual and other.psi is constraint.psi:
            return other.virtual
    cause = (
        "it needs the wanted rate of each position, which only the model can give; "
        f'write method = "{method}" there, with a line such as virtual = {{ x = "-x" }}'
    )
    raise _cannot(model, constraint, method, cause)


def _first_level(gain: Gain) -> Node:
    return gain[0] if isinstance(gain, tuple) else gain


def _converted(model: Model, barrier: Barrier, method: Method) -> Constraint:
    constraint = barrier.constraint
    if method is constraint.method:
        return constraint
    if method.is_recursive:
        return replace(constraint, method=method, order=barrier.order, virtual={})
    if barrier.relative_degree > 2:
        cause = f"it is of order 2, and ψ has relative degree {barrier.relative_degree}"
        raise _cannot(model, constraint, method, cause)
    return replace(
        constraint,
        method=method,
        order=None,
        alpha=_first_level(constraint.alpha),
        gamma=_first_level(constraint.gamma),
        epsilon=_first_level(constraint.epsilon),
        filter_alpha=barrier.gains.filter_alpha,
        virtual=_virtual(model, constraint, method) if method.uses_virtual else {},
    )


def with_method(derivation: Derivation, method: str | None) -> Derivation:
    """Every constraint under one method, keeping its order and gains as far as they fit."""
    if method is None:
        return derivation
    known = [one.value for one in Method]
    if method not in known:
        advice = suggestion(method, known) or f"; the methods are {', '.join(known)}"
        raise RecbfError(f"unknown method {quoted(method)}{advice}")
    model = derivation.model
    if cause := model.exclusions.other_methods:
        if method != Method.RECBF:
            raise RecbfError(f"{cause}, so {method} cannot apply")
        return derivation
    constraints = (_converted(model, barrier, Method(method)) for barrier in derivation.barriers)
    return derive(replace(model, constraints=tuple(constraints)))
