"""h, L_f h and L_g h of one constraint: a construction joined to the model's outputs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

from recbf.derive.chain import Output, extend, up_to_relative_degree
from recbf.derive.constructions import CONSTRUCTIONS, DERIVED, Construction
from recbf.derive.gains import Gains, apply_gain, gains_per_level
from recbf.derive.held import HeldRow, held_row, why_not_held
from recbf.derive.measurement import ErrorBounds
from recbf.derive.system import Row, System, sum_of_sizes
from recbf.errors import ModelError, Problem
from recbf.graph import build as b
from recbf.graph.derivative import Derivative, differentiate
from recbf.graph.node import Node
from recbf.graph.rewrite import replace
from recbf.model.types import Constraint, Method, Model


@dataclass(frozen=True)
class Shape:
    """h as a function H of symbols: `symbols[j]` stands for output j, `rates[j]` for its L_f."""

    symbols: tuple[Node, ...]
    rates: tuple[Node, ...]
    construction: Construction
    # The least over the disturbances.
    lfh: Node
    # ∂H/∂yⱼ for each output j that an input reaches.
    slopes: Mapping[int, Node]
    # The value in the model of each of those symbols.
    bindings: Mapping[Node, Node]
    # For each output j that is disturbed, its `Rates.disturbance_gain` as symbols or `ZERO`.
    disturbance_gains: Mapping[int, Row]

    @property
    def depth(self) -> Node:
        """ψ − h, with ψ cancelled."""
        terms = b.linear_form(b.subtract(self.symbols[0], self.construction.h))
        return b.linear((factor, term) for term, factor in terms.items())

    def bind(self, nodes: Iterable[Node]) -> list[Node]:
        """The same expressions in the model's own states and parameters."""
        return replace(nodes, self.bindings)


@dataclass(frozen=True)
class Barrier:
    """Apart from `shape`, the expressions are in the model's states, parameters and time."""

    constraint: Constraint
    relative_degree: int
    order: int
    gains: Gains
    # ψ, L_f ψ, … up to the order; for backstepping, ψ and the tracking errors.
    outputs: tuple[Output, ...]
    # L_g L_f^(r−1) ψ at the weak relative degree r.
    leading_row: Row
    shape: Shape
    h: Node
    lfh: Node  # the least over the disturbances
    lgh: Row
    # The filter's row if it looks one period ahead; None where it is the paper's.
    held: HeldRow | None = None

    def row_from(self, slopes: Sequence[Node]) -> Row:
        """L_g h, given the values of `shape.slopes`."""
        return _row_from(self.outputs, self.shape, slopes)

    @property
    def switches(self) -> list[Node]:
        """ψᵢ − εᵢ for each rectifier, which acts where this is negative."""
        return self.shape.bind(self.shape.construction.switches)

    @property
    def residual(self) -> Node:
        """L_f h + α(h) − `margin`: the inequality in continuous time, with an input of 0."""
        return b.add(self.lfh, apply_gain(self.gains.filter_alpha, self.h), b.negate(self.margin))

    @property
    def margin(self) -> Node:
        """The margin in continuous time. That of a held row pays for the sampling alone."""
        return b.ZERO if self.held else self.constraint.margin

    @property
    def safe_set(self) -> list[Node]:
        """The safe set is where all of these are >= 0; h comes last."""
        return [*self.shape.bind(self.shape.construction.further_margins), self.h]


def _row_from(outputs: Sequence[Output], shape: Shape, slopes: Sequence[Node]) -> Row:
    columns = zip(*(outputs[j].rates.row for j in shape.slopes), strict=True)
    return tuple(b.dot(slopes, column) for column in columns)


def _refuse(system: System, constraint: Constraint, key: str, cause: str) -> NoReturn:
    place = system.model.source.place("constraints", constraint.name, key)
    raise ModelError(Problem(place, cause))


def _order(system: System, constraint: Constraint, degree: int) -> int:
    if constraint.method.is_recursive:
        if constraint.order is not None and constraint.order < degree:
            cause = f"below the relative degree, {degree}, no input would reach h"
            _refuse(system, constraint, "order", cause)
        return constraint.order or degree
    if degree > 2:
        cause = f"{constraint.method} needs a relative degree of 2 at most, and ψ has {degree}"
        _refuse(system, constraint, "method", cause)
    if constraint.order not in (None, 2):
        _refuse(system, constraint, "order", f"{constraint.method} is always of order 2")
    return 2


def _tracking_errors(system: System, constraint: Constraint) -> list[Output]:
    errors = {}
    for position, wanted in constraint.virtual.items():
        rates = system.explicit.get(position)
        if rates is None or rates.has_input:
            cause = f"{position.name} is not a position: its rate must be free of inputs"
            _refuse(system, constraint, "virtual", cause)
        errors[b.symbol_for("{}_rate_error", DERIVED, position)] = b.subtract(rates.drift, wanted)
    if constraint.method is Method.RECTIFIED_BACKSTEPPING:
        slopes = (
            differentiate(constraint.psi, position, system.model.parameters)
            for position in constraint.virtual
        )
        errors = {b.symbol("psi_rate_error", DERIVED): b.dot(slopes, errors.values())}
    return [
        Output(symbol, b.symbol_for("lf_{}", DERIVED, symbol), value, system.rates(value))
        for symbol, value in errors.items()
    ]


def least_rate(drift: Node, slopes: Sequence[Node], disturbance_gains: Iterable[Row]) -> Node:
    """L_f h with each disturbance at its worse end, from h's slopes in the outputs it pushes."""
    effects = [b.dot(slopes, column) for column in zip(*disturbance_gains, strict=True)]
    return b.subtract(drift, sum_of_sizes(effects)) if effects else drift


def _shape(model: Model, method: Method, outputs: list[Output], gains: Gains) -> Shape:
    bindings: dict[Node, Node] = {}

    def stand_in(symbol: Node, value: Node) -> Node:
        bindings[symbol] = b.named_like(symbol, value)
        return symbol

    symbols = tuple(stand_in(output.symbol, output.value) for output in outputs)
    rates = [stand_in(output.drift_symbol, output.rates.drift) for output in outputs]
    along_f = Derivative(dict(zip(symbols, rates, strict=True)), model.parameters)
    construction = CONSTRUCTIONS[method](symbols, gains, along_f)
    slopes = {
        j: differentiate(construction.h, symbols[j], model.parameters)
        for j, output in enumerate(outputs)
        if output.rates.has_input
    }
    disturbance_gains = {
        j: tuple(
            disturbance_gain
            if disturbance_gain is b.ZERO
            else stand_in(
                b.symbol_for("{}_on_{}", DERIVED, disturbance, output.symbol), disturbance_gain
            )
            for disturbance, disturbance_gain in zip(
                model.disturbances, output.rates.disturbance_gain, strict=True
            )
        )
        for j, output in enumerate(outputs)
        if output.rates.is_disturbed
    }
    disturbance_slopes = [
        differentiate(construction.h, symbols[j], model.parameters) for j in disturbance_gains
    ]
    lfh = least_rate(along_f(construction.h), disturbance_slopes, disturbance_gains.values())
    return Shape(symbols, tuple(rates), construction, lfh, slopes, bindings, disturbance_gains)


def derive_barrier(system: System, error_bounds: ErrorBounds, constraint: Constraint) -> Barrier:
    outputs = up_to_relative_degree(system, constraint)
    chain = tuple(outputs)
    degree, leading_row = len(outputs), outputs[-1].rates.row
    order = _order(system, constraint, degree)
    gains = gains_per_level(system.model, constraint, order)
    if constraint.method.uses_virtual:
        outputs[1:] = _tracking_errors(system, constraint)
    while len(outputs) < order:
        extend(system, outputs)

    shape = _shape(system.model, constraint.method, outputs, gains)
    if not shape.slopes:
        _refuse(system, constraint, "virtual", "no input reaches the rates of these positions")
    h, lfh, *slopes = shape.bind([shape.construction.h, shape.lfh, *shape.slopes.values()])
    lgh = _row_from(outputs, shape, slopes)
    held = None
    if not why_not_held(system.model, constraint, outputs, leading_row):
        held = held_row(error_bounds, constraint, gains, chain, outputs, shape.construction)
    return Barrier(
        constraint, degree, order, gains, tuple(outputs), leading_row, shape, h, lfh, lgh, held
    )
