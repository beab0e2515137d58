"""The row for an input that is held for a period: h must be high enough at the next sample.

With w = L_g y_{r−1}·u, Taylor's formula gives every output one period ahead, and

    H(outputs ahead) ≥ goal = h + T·margin − min(T·α(h), max(h, 0))

holds from some least w on. docs/reference/methods.md has the derivation.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import factorial

from recbf.derive.chain import Output
from recbf.derive.constructions import DERIVED, Construction
from recbf.derive.gains import Gains, apply_gain, linear_slope
from recbf.derive.measurement import ErrorBounds
from recbf.derive.system import Row
from recbf.graph import build as b
from recbf.graph.identity import are_zero
from recbf.graph.node import Node, Op
from recbf.model.types import Constraint, Method, Model

# w: what the input adds to the last derivative of ψ.
EFFECT = b.symbol("w", DERIVED)


@dataclass(frozen=True)
class Argument:
    """A quantity of the model that the row depends on, known to within `radius` of `centre`.

    The row is the strictest for the two ends if it is `two_sided`, and else for the lower end.
    """

    symbol: Node
    centre: Node
    radius: Node = b.ZERO
    two_sided: bool = False

    @property
    def ends(self) -> list[Node]:
        """Those that the row tries, the lower first."""
        both = [b.subtract(self.centre, self.radius), b.add(self.centre, self.radius)]
        return both[: 1 + self.two_sided]


@dataclass(frozen=True)
class HeldRow:
    """direction·u ≥ the least w at which `excess` is 0, at the strictest of the arguments' ends.

    The printer and the prover both take the inequality from here.
    `direction` and `chain` are in the model's states; the rest is in the arguments' symbols,
    `EFFECT` and parameters.
    """

    direction: Row
    period: Node
    chain: tuple[Output, ...]  # ψ and its Lie derivatives, up to the one that the input drives
    # The outputs that h is made of come first, with the symbols of `Barrier.shape`.
    arguments: tuple[Argument, ...]
    # For each of those outputs its rate, and the rates that follow from that.
    rates: tuple[tuple[Node, ...], ...]
    h: Node
    alpha: Node
    margin: Node

    def at_period(self, period: Node) -> HeldRow:
        return replace(self, period=period)

    @cached_property
    def mean_rates(self) -> tuple[Node, ...]:
        """Of each output, over the period."""
        return tuple(_mean_rate(own, self.period) for own in self.rates)

    @property
    def outputs(self) -> list[Node]:
        return [argument.symbol for argument in self.arguments[: len(self.rates)]]

    @property
    def ahead(self) -> list[Node]:
        """The outputs one period ahead."""
        pairs = zip(self.outputs, self.mean_rates, strict=True)
        return [b.add(output, b.multiply(self.period, rate)) for output, rate in pairs]

    def allowance(self, h: Node) -> Node:
        """What the goal lets h lose in unit time: min(α(h), max(h, 0)/T) − margin."""
        decay, slope = apply_gain(self.alpha, h), linear_slope(self.alpha)
        share = b.rational_value(b.multiply(slope, self.period)) if slope else None
        if share is None or share > 1:
            # One period may use up all of h, and no more.
            decay = b.call(Op.MIN, decay, b.divide(b.call(Op.MAX, h, b.ZERO), self.period))
        return b.subtract(decay, self.margin)

    def goal(self, h: Node, allowance: Node) -> Node:
        return b.subtract(h, b.multiply(self.period, allowance))

    def excess(self, depth: Node, depth_ahead: Node, allowance: Node) -> Node:
        """H(ahead) − `goal`, for h = ψ − depth. ψ cancels, and so does its rounding."""
        spare = b.multiply(self.period, b.add(self.mean_rates[0], allowance))
        return b.linear([(1, spare), (1, depth), (-1, depth_ahead)])


def why_not_held(
    model: Model, constraint: Constraint, outputs: Sequence[Output], leading_row: Row
) -> str | None:
    """Why the constraint keeps the paper's row, if it does."""
    if model.controller is None:
        return "the model has no [controller]"
    if any(output.rates.has_input for output in outputs[:-1]):
        return "its inputs act at several orders"
    if constraint.method is Method.BACKSTEPPING:
        return "the h of backstepping does not rise with the input's effect"
    if not all(are_zero(map(b.subtract, outputs[-1].rates.row, leading_row))):
        return "its inputs act on h otherwise than on ψ"
    if constraint.penalty and len(outputs) > 1:
        return "it is soft, and its penalty weighs the rate of h"
    return None


def _mean_rate(rates: Sequence[Node], period: Node) -> Node:
    """Of an output whose rate, and the rates of those that follow from it, are given."""
    return b.linear(
        (Fraction(1, factorial(k + 1)), b.multiply(b.integer_power(period, k), rate))
        for k, rate in enumerate(rates)
    )


def _track(
    error_bounds: ErrorBounds, outputs: Sequence[Output]
) -> tuple[list[Argument], list[Node]]:
    """The arguments and the rates of outputs of which each is the drift of the one before."""
    arguments, rates = [], []
    for output in outputs:
        radius = error_bounds.curved(output.value)
        two_sided = radius is not b.ZERO and len(outputs) > 1
        arguments.append(Argument(output.symbol, output.value, radius, two_sided))
    for output, following in zip(outputs[:-1], arguments[1:], strict=True):
        rates.append(following.symbol)
        if output.rates.is_disturbed:
            # Up to order 2, H rises with every output, so the lower end is the worse.
            reach = b.add(
                output.rates.disturbance_bound, error_bounds.of_disturbances(output.rates)
            )
            symbol = b.symbol_for("disturbance_on_{}", DERIVED, output.symbol)
            arguments.append(Argument(symbol, b.ZERO, reach, len(outputs) > 2))
            rates[-1] = b.add(rates[-1], symbol)
    last = outputs[-1].rates
    radii = (
        error_bounds.linear(last.drift),
        error_bounds.of_disturbances(last),
        error_bounds.of_effect(last.row),
    )
    radius = b.add(last.disturbance_bound, *radii)
    arguments.append(Argument(outputs[-1].drift_symbol, last.drift, radius))
    return arguments, [*rates, b.add(arguments[-1].symbol, EFFECT)]


def held_row(
    error_bounds: ErrorBounds,
    constraint: Constraint,
    gains: Gains,
    chain: Sequence[Output],
    outputs: Sequence[Output],
    construction: Construction,
) -> HeldRow:
    assert error_bounds.model.controller
    arguments, rates = _track(error_bounds, chain)
    output_rates = [rates[j:] for j in range(len(chain))]
    if constraint.method.uses_virtual:
        (error, its_rate), output_rates[1] = _track(error_bounds, outputs[1:])
        arguments = [arguments[0], error, *arguments[1:], its_rate]
    return HeldRow(
        direction=chain[-1].rates.row,
        period=error_bounds.model.controller.period,
        chain=(*chain,),
        arguments=(*arguments,),
        rates=tuple(map(tuple, output_rates)),
        h=construction.h,
        alpha=gains.filter_alpha,
        margin=constraint.margin,
    )
