"""A model's f, g, Lie derivatives and barriers as SymPy expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import sympy

from recbf.derive.barrier import Barrier
from recbf.derive.chain import extend, up_to_relative_degree
from recbf.derive.derivation import Derivation, derive
from recbf.derive.explanation import explanation
from recbf.errors import ModelError, Problem
from recbf.graph.node import Node
from recbf.graph.symbolic import to_sympy
from recbf.model.load import ModelLike, as_model
from recbf.model.types import TIME


# Printing an expression can take far longer than making it, so these have no `repr` of their own.
@dataclass(frozen=True, repr=False, eq=False)
class DerivedConstraint:
    """`h`, `lfh` and `lgh` are what `NAME_eval` computes; over a list, for any one item."""

    relative_degree: int
    psi: sympy.Expr
    lie_derivatives: tuple[sympy.Expr, ...]  # entry k is L_f^k ψ, from ψ itself up to the order
    leading_row: sympy.ImmutableMatrix  # L_g L_f^(r−1) ψ at the relative degree r
    h: sympy.Expr
    lfh: sympy.Expr  # the least over the disturbances
    lgh: sympy.ImmutableMatrix  # a row, with an entry for each input


@dataclass(frozen=True, repr=False, eq=False)
class DerivedModel:
    """ẋ = f + g·u, with each disturbance at the middle of its range. All symbols are real."""

    states: tuple[sympy.Symbol, ...]
    inputs: tuple[sympy.Symbol, ...]
    time: sympy.Symbol
    parameters: Mapping[sympy.Symbol, sympy.Expr]  # with their defaults
    fields: tuple[sympy.Symbol, ...]  # of the items of every list
    f: sympy.ImmutableMatrix
    g: sympy.ImmutableMatrix
    constraints: Mapping[str, DerivedConstraint]
    _derivation: Derivation = field(kw_only=True)

    def __repr__(self) -> str:
        return explanation(self._derivation)

    def _repr_markdown_(self) -> str:
        """What a notebook shows: the equations of `recbf explain`, which keep their names."""
        lines = explanation(self._derivation, latex=True).splitlines()
        headings = (line.removeprefix(r"\paragraph{") for line in lines)
        return "\n".join(
            line if heading == line else f"**{heading[:-1]}**\n"
            for line, heading in zip(lines, headings, strict=True)
        )


class _Converter:
    def __init__(self, derivation: Derivation) -> None:
        self._system = derivation.system
        model = derivation.model
        fields = (field for items in model.lists for field in items.fields)
        names = {one.name for one in (*model.states, *model.inputs, *model.parameters, *fields)}
        time = (sympy.Dummy if TIME.name in names else sympy.Symbol)(TIME.name, real=True)
        self._known = {TIME: time}

    def __call__(self, nodes: Iterable[Node]) -> tuple[sympy.Expr, ...]:
        return tuple(to_sympy(nodes, self._known))

    def constraint(self, barrier: Barrier) -> DerivedConstraint:
        chain = up_to_relative_degree(self._system, barrier.constraint)
        while len(chain) < barrier.order:
            extend(self._system, chain)
        lie_derivatives = self([*(output.value for output in chain), chain[-1].rates.drift])
        h, lfh, *lgh = self([barrier.h, barrier.lfh, *barrier.lgh])
        return DerivedConstraint(
            barrier.relative_degree,
            lie_derivatives[0],
            lie_derivatives,
            sympy.ImmutableMatrix([self(barrier.leading_row)]),
            h,
            lfh,
            sympy.ImmutableMatrix([lgh]),
        )


def derive_model(model: ModelLike) -> DerivedModel:
    """f, g and, for each constraint, ψ, its Lie derivatives, h, L_f h and L_g h in SymPy."""
    derivation = derive(as_model(model))
    model, system = derivation.model, derivation.system
    if cause := model.exclusions.sympy:
        raise ModelError(Problem(model.source.place("robot"), cause))
    convert = _Converter(derivation)
    return DerivedModel(
        convert(model.states),
        convert(model.inputs),
        convert([TIME])[0],
        dict(zip(convert(model.parameters), convert(model.parameters.values()), strict=True)),
        convert(field for items in model.lists for field in items.fields),
        sympy.ImmutableMatrix(convert(system.f)),
        sympy.ImmutableMatrix([convert(row) for row in system.g]),
        {barrier.constraint.name: convert.constraint(barrier) for barrier in derivation.barriers},
        _derivation=derivation,
    )
