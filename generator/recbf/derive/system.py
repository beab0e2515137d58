"""The split of ẋ into f and g, and Lie derivatives along them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from recbf.derive.mass import Factorisation
from recbf.graph import build as b
from recbf.graph.build import ONE, ZERO
from recbf.graph.cost import operation_count
from recbf.graph.derivative import Derivative, gradient
from recbf.graph.identity import are_zero
from recbf.graph.node import Node, Op, symbols_in, walk
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Model

Row = tuple[Node, ...]

_UNBOUNDED_SLOPES = frozenset({Op.RECIPROCAL, Op.SQRT, Op.POWER, Op.LOG, Op.EXP, Op.ASIN, Op.ACOS})


@dataclass(frozen=True)
class Rates:
    """The rate of an expression is `drift + row·u`. An entry that is identically 0 is `ZERO`."""

    drift: Node
    row: Row

    @property
    def has_input(self) -> bool:
        return any(entry is not ZERO for entry in self.row)


def _exact_zeros(row: Sequence[Node]) -> Row:
    return tuple(ZERO if zero else entry for entry, zero in zip(row, are_zero(row), strict=True))


def _split(expressions: Sequence[Node], inputs: Sequence[Node]) -> list[Rates]:
    drifts = substitute(expressions, dict.fromkeys(inputs, ZERO))
    slopes = {u: Derivative({u: ONE}) for u in inputs}
    rates = []
    for expression, drift in zip(expressions, drifts, strict=True):
        held = set() if drift is expression else set(symbols_in([expression]))
        row = [slopes[u](expression) if u in held else ZERO for u in inputs]
        rates.append(Rates(drift, _exact_zeros(row)))
    return rates


def _combine(weights: Sequence[Node], rates: Sequence[Rates]) -> Rates:
    columns = zip(*(rate.row for rate in rates), strict=True)
    drift = b.dot(weights, (rate.drift for rate in rates))
    return Rates(drift, tuple(b.dot(weights, column) for column in columns))


def _reverse_is_safe(node: Node) -> bool:
    ops = {inner.op for inner in walk([node])}
    return ops.isdisjoint({Op.MIN, Op.MAX, Op.SELECT}) or ops.isdisjoint(_UNBOUNDED_SLOPES)


class System:
    """ẋ = f + g·u. The rates of a `[mechanics]` block stay behind their mass matrix."""

    def __init__(self, model: Model) -> None:
        self.model = model
        rates = _split(list(model.dynamics.values()), model.inputs)
        self.explicit = dict(zip(model.dynamics, rates, strict=True))
        mechanics = model.mechanics
        self.velocities = mechanics.velocities if mechanics else ()
        self.forces = _split(mechanics.forces if mechanics else (), model.inputs)
        self.mass = Factorisation(mechanics.mass_matrix if mechanics else ())

        self._explicit_and_time = self.explicit | {TIME: Rates(ONE, (ZERO,) * len(model.inputs))}
        seeds = self._explicit_and_time.items()
        self._along_f = Derivative({state: rate.drift for state, rate in seeds})
        self._along_g = [
            Derivative({state: rate.row[k] for state, rate in seeds})
            for k in range(len(model.inputs))
        ]

    @cached_property
    def f(self) -> tuple[Node, ...]:
        """The drift, in the order of the states."""
        return self._per_state(
            [rate.drift for rate in self.explicit.values()], [rate.drift for rate in self.forces]
        )

    @cached_property
    def g(self) -> tuple[Row, ...]:
        """One row for each state. This takes a solve for each input, which `rates` avoids."""
        columns = (
            self._per_state(
                [rate.row[k] for rate in self.explicit.values()],
                [rate.row[k] for rate in self.forces],
            )
            for k in range(len(self.model.inputs))
        )
        return tuple(zip(*columns, strict=True))

    @cached_property
    def state_rates(self) -> tuple[Node, ...]:
        """ẋ with the inputs left in as symbols."""
        forces = self.model.mechanics.forces if self.model.mechanics else ()
        return self._per_state(list(self.model.dynamics.values()), forces)

    def _per_state(self, explicit: Sequence[Node], forces: Sequence[Node]) -> tuple[Node, ...]:
        values = [*explicit, *self.mass.solve(forces)]
        by_state = dict(zip([*self.explicit, *self.velocities], values, strict=True))
        return tuple(by_state[state] for state in self.model.states)

    def rates(self, node: Node) -> Rates:
        """L_f (with ∂/∂t) and L_g of an expression, by the cheapest way of differentiating."""
        held = set(symbols_in([node]))
        variables = [variable for variable in self._explicit_and_time if variable in held]
        reverse = _reverse_is_safe(node)
        result = Rates(self._along_f(node), tuple(along(node) for along in self._along_g))
        if reverse and result.has_input:
            swept = _combine(
                gradient(node, variables), [self._explicit_and_time[v] for v in variables]
            )
            result = min(
                (result, Rates(result.drift, swept.row), swept),
                key=lambda rates: operation_count([node, rates.drift, *rates.row]),
            )
        if not held.isdisjoint(self.velocities):
            result = _combine([ONE, ONE], [result, self._through_mass(node, reverse)])
        return Rates(result.drift, _exact_zeros(result.row))

    def _through_mass(self, node: Node, reverse: bool) -> Rates:
        """∇ᵀM⁻¹·forces as (M⁻¹∇)ᵀ·forces: one solve serves the drift and every input."""
        if reverse:
            slopes = gradient(node, self.velocities)
        else:
            slopes = [Derivative({velocity: ONE})(node) for velocity in self.velocities]
        return _combine(self.mass.solve(slopes), self.forces)
