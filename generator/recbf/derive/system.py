"""The split of ẋ into f and g, and Lie derivatives along them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from recbf.derive.mass import Factorisation
from recbf.graph import build as b
from recbf.graph.build import ONE, ZERO
from recbf.graph.derivative import Derivative, differentiate, gradient
from recbf.graph.identity import are_zero
from recbf.graph.node import Node, Op, symbols_in, walk
from recbf.graph.operation_counts import operation_count
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Interval, Model

Row = tuple[Node, ...]

_UNBOUNDED_SLOPES = frozenset({Op.RECIPROCAL, Op.SQRT, Op.POWER, Op.LOG, Op.EXP, Op.ASIN, Op.ACOS})


@dataclass(frozen=True)
class Rates:
    """The rate of an expression is `drift + row·u + disturbance_gain·d`, for d within ±1.

    So `drift` has each disturbance at the middle of its range, and its gain is the effect of moving
    it to the upper end. An entry that is identically 0 is `ZERO`.
    """

    drift: Node
    row: Row
    disturbance_gain: Row = ()

    @property
    def has_input(self) -> bool:
        return any(entry is not ZERO for entry in self.row)

    @property
    def is_disturbed(self) -> bool:
        return any(entry is not ZERO for entry in self.disturbance_gain)

    @property
    def disturbance_bound(self) -> Node:
        """The most by which the disturbances can change the rate."""
        return sum_of_sizes(self.disturbance_gain)

    @property
    def entries(self) -> Row:
        return self.drift, *self.row, *self.disturbance_gain

    def like(self, entries: Iterable[Node]) -> Rates:
        """Rates with as many inputs, from their `entries`."""
        drift, *rest = entries
        return Rates(drift, tuple(rest[: len(self.row)]), tuple(rest[len(self.row) :]))


def sum_of_sizes(nodes: Iterable[Node]) -> Node:
    return b.add(*(b.call(Op.ABS, node) for node in nodes))


def middle_and_reach(interval: Interval) -> tuple[Node, Node]:
    """The middle of a range that has both ends, and the distance from there to each."""
    assert interval.low and interval.high
    ends = b.add(interval.high, interval.low), b.subtract(interval.high, interval.low)
    return b.scale(Fraction(1, 2), ends[0]), b.scale(Fraction(1, 2), ends[1])


def extreme_product(entry: Node, interval: Interval, side: Fraction) -> Node:
    """The greatest entry·u over a range for `side` 1, and the least for −1.

    A `side` of another size widens the range about its middle by that factor.
    """
    middle, reach = middle_and_reach(interval)
    return b.dot((middle, b.scale(side, reach)), (entry, b.call(Op.ABS, entry)))


def least_product(model: Model, row: Row, widening: Fraction = Fraction(1)) -> Node | None:
    """The least row·u within the bounds, or None if an input that it holds lacks one."""
    terms = []
    for entry, name in zip(row, model.inputs, strict=True):
        bounds = model.input_bounds.get(name, Interval())
        if entry is ZERO:
            continue
        if bounds.low is None or bounds.high is None:
            return None
        terms.append(extreme_product(entry, bounds, -widening))
    return b.add(*terms)


def _exact_zeros(rates: Rates) -> Rates:
    columns = rates.entries[1:]
    kept = (ZERO if zero else one for one, zero in zip(columns, are_zero(columns), strict=True))
    return rates.like([rates.drift, *kept])


def split_rates(expressions: Sequence[Node], model: Model) -> list[Rates]:
    ranges = {d: middle_and_reach(interval) for d, interval in model.disturbances.items()}
    at_rest = dict.fromkeys(model.inputs, ZERO) | {d: middle for d, (middle, _) in ranges.items()}
    steps = dict.fromkeys(model.inputs, ONE) | {d: reach for d, (_, reach) in ranges.items()}
    slopes = {
        symbol: Derivative({symbol: step}, model.parameters) for symbol, step in steps.items()
    }
    rates = []
    for expression, drift in zip(expressions, substitute(expressions, at_rest), strict=True):
        held = set() if drift is expression else set(symbols_in([expression]))
        row, disturbance_gain = (
            tuple(slopes[symbol](expression) if symbol in held else ZERO for symbol in symbols)
            for symbols in (model.inputs, ranges)
        )
        rates.append(_exact_zeros(Rates(drift, row, disturbance_gain)))
    return rates


def _combine(weights: Sequence[Node], rates: Sequence[Rates]) -> Rates:
    columns = zip(*(rate.entries for rate in rates), strict=True)
    return rates[0].like(b.dot(weights, column) for column in columns)


def _reverse_is_safe(node: Node) -> bool:
    ops = {inner.op for inner in walk([node])}
    return ops.isdisjoint({Op.MIN, Op.MAX, Op.SELECT}) or ops.isdisjoint(_UNBOUNDED_SLOPES)


class System:
    """ẋ = f + g·u + disturbances. The rates of `[mechanics]` stay behind their mass matrix."""

    def __init__(self, model: Model) -> None:
        self.model = model
        rates = split_rates(list(model.dynamics.values()), model)
        self.explicit = dict(zip(model.dynamics, rates, strict=True))
        mechanics = model.mechanics
        self.velocities = mechanics.velocities if mechanics else ()
        self.forces = split_rates(mechanics.forces if mechanics else (), model)
        self.mass = Factorisation(mechanics.mass_matrix if mechanics else ())
        self.fields = frozenset(field for items in model.lists for field in items.fields)

        # Time and the fields of lists move by themselves.
        free = {TIME: ONE} | {f: rate for items in model.lists for f, rate in items.rates.items()}
        self.exogenous_rates = dict(zip(free, split_rates(list(free.values()), model), strict=True))
        self._movers = self.explicit | self.exogenous_rates
        self._along = [
            Derivative(dict(zip(self._movers, column, strict=True)), model.parameters)
            for column in zip(*(rate.entries for rate in self._movers.values()), strict=True)
        ]

    @cached_property
    def f(self) -> tuple[Node, ...]:
        """The drift, in the order of the states, with each disturbance at its middle."""
        return self._per_state(
            [rate.drift for rate in self.explicit.values()], [rate.drift for rate in self.forces]
        )

    @cached_property
    def g(self) -> tuple[Row, ...]:
        """One row for each state. This takes a solve for each input, which `rates` avoids."""
        return tuple(self.of_states[state].row for state in self.model.states)

    @cached_property
    def of_states(self) -> dict[Node, Rates]:
        """The rates of every state, with the mass matrix solved for."""
        columns = zip(*(force.entries for force in self.forces), strict=True)
        solved = zip(*map(self.mass.solve, columns), strict=True)
        accelerations = map(Rates.like, self.forces, solved)
        return self.explicit | dict(zip(self.velocities, accelerations, strict=True))

    @cached_property
    def state_rates(self) -> tuple[Node, ...]:
        """ẋ with the inputs and the disturbances left in as symbols."""
        forces = self.model.mechanics.forces if self.model.mechanics else ()
        return self._per_state(list(self.model.dynamics.values()), forces)

    def _per_state(self, explicit: Sequence[Node], forces: Sequence[Node]) -> tuple[Node, ...]:
        values = [*explicit, *self.mass.solve(forces)]
        by_state = dict(zip([*self.explicit, *self.velocities], values, strict=True))
        return tuple(by_state[state] for state in self.model.states)

    def rates(self, node: Node) -> Rates:
        """L_f (with ∂/∂t) and L_g of an expression, by the cheapest way of differentiating."""
        held = set(symbols_in([node]))
        variables = [variable for variable in self._movers if variable in held]
        reverse = _reverse_is_safe(node)
        result = self._movers[TIME].like(along(node) for along in self._along)
        if reverse and result.has_input:
            swept = _combine(
                gradient(node, variables, self.model.parameters),
                [self._movers[v] for v in variables],
            )
            result = min(
                (result, replace(swept, drift=result.drift), swept),
                key=lambda rates: operation_count([node, *rates.entries]),
            )
        if not held.isdisjoint(self.velocities):
            is_per_item = not held.isdisjoint(self.fields)
            result = _combine([ONE, ONE], [result, self._through_mass(node, reverse, is_per_item)])
        return _exact_zeros(result)

    def _through_mass(self, node: Node, reverse: bool, is_per_item: bool) -> Rates:
        """∇ᵀM⁻¹·forces as (M⁻¹∇)ᵀ·forces: one solve serves the drift and every input.

        For the items of a list it is cheaper to solve for the forces, once for all of them.
        """
        fixed = self.model.parameters
        if reverse:
            slopes = gradient(node, self.velocities, fixed)
        else:
            slopes = [differentiate(node, velocity, fixed) for velocity in self.velocities]
        if is_per_item:
            return _combine(slopes, [self.of_states[velocity] for velocity in self.velocities])
        return _combine(self.mass.solve(slopes), self.forces)
