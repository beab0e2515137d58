"""The form of the tuned gains: α = a·s, γ = c·s|s|/(1 + k|s|) and a number ε at each level.

With k = 0, γ is the default parabola. With k > 0 it grows linearly, so that the degree of h does
not double from level to level.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import TypeVar

from recbf.derive.barrier import Barrier
from recbf.graph import build as b
from recbf.graph.node import Node, Op
from recbf.model.types import DEFAULT_GAMMA, GAIN_ARGUMENT, Constraint, Method, Model

_Value = TypeVar("_Value", str, float)
Entry = str | float | list[str] | list[float]


def _gamma(factor: Node, bend: Node) -> Node:
    damping = b.add(b.ONE, b.multiply(bend, b.call(Op.ABS, GAIN_ARGUMENT)))
    return b.divide(b.multiply(factor, DEFAULT_GAMMA), damping)


def _gamma_text(factor: float, bend: float) -> str:
    return f"{factor:g}*s*abs(s)" + (f"/(1 + {bend:g}*abs(s))" if bend else "")


def _one_or_all(values: Iterable[_Value]) -> _Value | list[_Value]:
    listed = list(values)
    return listed[0] if len(set(listed)) == 1 else listed


def _as_written(value: float) -> Node:
    return b.number(Fraction(f"{value:g}"))


@dataclass(frozen=True)
class TunedGains:
    """The last of `alpha` is the filter's. The other three have an entry for each rectifier."""

    alpha: tuple[float, ...]
    factor: tuple[float, ...]
    bend: tuple[float, ...]
    epsilon: tuple[float, ...]
    margin: tuple[float, ...] = ()  # empty to keep the constraint's own

    @property
    def values(self) -> tuple[float, ...]:
        return (*self.alpha, *self.factor, *self.bend, *self.epsilon, *self.margin)

    def applied(self, constraint: Constraint, symbols: Sequence[Node] = ()) -> Constraint:
        """The constraint with these gains, or with a symbol in place of each of `values`."""
        nodes = iter(symbols or map(_as_written, self.values))
        parts = self.alpha, self.factor, self.bend, self.epsilon, self.margin
        slopes, factor, bend, epsilon, margin = (tuple(islice(nodes, len(part))) for part in parts)
        *levels, last = (b.multiply(slope, GAIN_ARGUMENT) for slope in slopes)
        return replace(
            constraint,
            alpha=tuple(levels) or last,
            gamma=tuple(map(_gamma, factor, bend)) or constraint.gamma,
            epsilon=epsilon or constraint.epsilon,
            filter_alpha=last,
            margin=margin[0] if margin else constraint.margin,
        )

    def entries(self, constraint: Constraint) -> dict[str, Entry]:
        """The keys of the constraint's table that these gains set."""
        *levels, last = (f"{slope:g}*s" for slope in self.alpha)
        entries: dict[str, Entry] = {"alpha": _one_or_all(levels or [last])}
        if self.epsilon:
            entries["gamma"] = _one_or_all(map(_gamma_text, self.factor, self.bend))
            entries["epsilon"] = _one_or_all(self.epsilon)
        if constraint.filter_alpha or levels[-1:] not in ([], [last]):
            entries["filter_alpha"] = last
        if self.margin:
            entries["margin"] = self.margin[0]
        return entries


def rounded(values: Iterable[float]) -> tuple[float, ...]:
    """What is tried is what is written."""
    return tuple(float(f"{value:.3g}") for value in values)


def level_counts(barrier: Barrier) -> tuple[int, int]:
    """How many levels have an α, without the filter, and how many a rectifier."""
    method, levels = barrier.constraint.method, barrier.order - 1
    if method is Method.RECBF:
        return levels, levels
    return levels if method is Method.HOCBF else 0, int(method is Method.RECTIFIED_BACKSTEPPING)


def open_model(model: Model, groups: Iterable[tuple[Sequence[int], TunedGains]]) -> Model:
    """The model with gains as its last parameters, so that one build serves a whole search.

    Each group gives the positions of constraints that share gains, and gains of the right lengths.
    """
    stem = "gain"
    while any(parameter.name.startswith(stem) for parameter in model.parameters):
        stem += "x"
    parameters, constraints = dict(model.parameters), list(model.constraints)
    for members, gains in groups:
        names = (f"{stem}{len(parameters) + n}" for n in range(len(gains.values)))
        symbols = [b.symbol(name, "tune") for name in names]
        parameters |= dict.fromkeys(symbols, b.ONE)
        for index in members:
            constraints[index] = gains.applied(constraints[index], symbols)
    return replace(model, parameters=parameters, constraints=tuple(constraints))
