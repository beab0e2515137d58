"""How the C finds w*, the least effect of the input that a held row accepts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from fractions import Fraction

from recbf.derive.barrier import Barrier
from recbf.derive.constructions import DERIVED, rectifier_depth
from recbf.derive.held import EFFECT, HeldRow
from recbf.derive.levels import Jet, levels
from recbf.derive.naming import named
from recbf.derive.system import Row, least_product, sum_of_sizes
from recbf.graph import build as b
from recbf.graph.derivative import Derivative, differentiate
from recbf.graph.identity import is_zero
from recbf.graph.node import Node, Op, dependents, symbols_in, walk
from recbf.graph.rewrite import replace, substitute, without_aliases
from recbf.model.types import GAIN_ARGUMENT as S
from recbf.model.types import Method, Model

SEARCH_STEPS = 128
# A search starts this far out in the inputs' ranges, so that a row which asks no more never acts.
FLOOR_REACH = Fraction(17, 16)
# A search whose bracket has closed raises w* by so many times the spacing of numbers, relatively.
SEARCH_NUDGE = 32
# The C's crossing is the exact one for a `slack` that is off by so many spacings of
# `Crossing.size`, with its result off by as many again.
CROSSING_ROUNDINGS = 8
# What the C calls the parts of a `Crossing`.
CROSSING_NAMES = ("slack", "slack_slope", "switch_ahead", "switch_slope", "gamma_c", "gamma_k")


@dataclass(frozen=True)
class Crossing:
    """slack + slack_slope·w = Θ(switch + switch_slope·w): a quadratic in w.

    The rectifier Θ(s) is c·s²/(1 − k·s) below 0.
    """

    slack: Node
    slack_slope: Node
    switch: Node
    switch_slope: Node
    c: Node
    k: Node

    @property
    def parts(self) -> list[Node]:
        return [getattr(self, part.name) for part in fields(self)]

    @property
    def excess(self) -> Node:
        """The left side less the right, at w = `EFFECT`."""
        s = b.call(Op.MIN, b.add(self.switch, b.multiply(self.switch_slope, EFFECT)), b.ZERO)
        depth = b.divide(b.multiply(self.c, s, s), b.subtract(b.ONE, b.multiply(self.k, s)))
        return b.linear([(1, self.slack), (1, b.multiply(self.slack_slope, EFFECT)), (-1, depth)])

    @property
    def size(self) -> Node:
        """Of the terms that cancel in the root of the quadratic."""
        ratio = b.divide(self.slack_slope, self.switch_slope)
        terms = (
            self.slack,
            b.multiply(ratio, self.switch),
            b.divide(b.multiply(ratio, ratio), self.c),
        )
        return sum_of_sizes(terms)

    @property
    def largest_values(self) -> list[Node]:
        """None of the values that the C computes on the way is much larger than all of these."""
        size, ratio = self.size, b.divide(self.slack_slope, self.switch_slope)
        square = b.add(self.c, b.multiply(ratio, self.k))
        discriminant = b.multiply(size, b.add(square, b.multiply(size, self.k, self.k)))
        return [discriminant, b.divide(size, self.slack_slope), b.divide(size, square)]


@dataclass(frozen=True)
class RootSearch:
    """At w = `EFFECT`: H ahead less the goal, the size of its terms, and a step towards its root.

    The step is Newton's, unless the top rectifier lets a crossing take in its bend as well.
    """

    excess: Node
    size: Node
    step: Node | Crossing  # the slope of the excess, or the crossing for a change in w


# w* as a formula, or the way to it.
Effect = Node | Crossing | RootSearch


def parts_of(effect: Effect) -> list[Node]:
    if isinstance(effect, RootSearch):
        return [effect.excess, effect.size, *parts_of(effect.step)]
    return effect.parts if isinstance(effect, Crossing) else [effect]


def with_parts(effect: Effect, parts: Iterator[Node]) -> Effect:
    """Takes as many as `parts_of` gives."""
    if isinstance(effect, RootSearch):
        excess, size, step = next(parts), next(parts), with_parts(effect.step, parts)
        assert not isinstance(step, RootSearch)
        return RootSearch(excess, size, step)
    return (
        Crossing(*(next(parts) for _ in effect.parts))
        if isinstance(effect, Crossing)
        else next(parts)
    )


def effect_range(model: Model, direction: Row, reach: Fraction = Fraction(1)) -> list[Node]:
    """The least and the largest w for inputs within `reach` of their ranges, if they have any."""
    least, negated_most = (
        least_product(model, row, reach) for row in (direction, tuple(map(b.negate, direction)))
    )
    return [least, b.negate(negated_most)] if least and negated_most else []


def search_bracket(model: Model, direction: Row) -> list[Node]:
    """The floor from which a search starts and the ceiling that it tries next, if it has any."""
    return [*effect_range(model, direction, FLOOR_REACH)[:1], *effect_range(model, direction)[1:]]


def _at_zero(node: Node, symbol: Node) -> Node:
    return substitute([node], {symbol: b.ZERO})[0]


def _quadratic_form(gamma: Node) -> tuple[Node, Node] | None:
    """c and k if γ is c·s|s|/(1 + k|s|)."""
    (depth,) = without_aliases([rectifier_depth(gamma)])
    varying = dependents([depth], [S])
    divisors = [n.args[0] for n in walk([depth]) if n.op is Op.RECIPROCAL and n in varying]
    if any(node.is_piecewise for node in varying):
        return None
    try:
        c = b.scale(Fraction(1, 2), _at_zero(differentiate(differentiate(depth, S), S), S))
        slopes = (b.divide(differentiate(divisor, S), divisor) for divisor in divisors[:1])
        k = b.negate(_at_zero(b.add(*slopes), S))
    except b.UndefinedError:
        return None
    scaled = b.multiply(depth, b.subtract(b.ONE, b.multiply(k, S)))
    return (c, k) if is_zero(b.subtract(scaled, b.multiply(c, S, S))) else None


def _top_form(barrier: Barrier) -> tuple[Node, Node] | None:
    method = barrier.constraint.method
    if method is Method.BREEDEN:
        return b.number(Fraction(1, 2)), b.ZERO
    return _quadratic_form(barrier.gains.gamma[-1]) if method.uses_gamma else None


def _allowance(held: HeldRow, h: Node) -> Node:
    return b.alias("allowance", held.allowance(h), DERIVED)


def _mean_rate(held: HeldRow, value: Node) -> Node:
    """Over the period, of a value that is linear in the outputs."""
    return Derivative(dict(zip(held.outputs, held.mean_rates, strict=True)))(value)


def _affine_root(held: HeldRow) -> Node:
    """H is linear here, so the excess is T times the allowance plus H of the mean rates."""
    rate = _mean_rate(held, held.h)
    unforced_rate = named("unforced_rate", _at_zero(rate, EFFECT))
    spare = b.add(unforced_rate, _allowance(held, named("h_now", held.h)))
    return b.negate(b.divide(spare, differentiate(rate, EFFECT)))


def _exact_crossing(barrier: Barrier, held: HeldRow, c: Node, k: Node) -> Crossing:
    depth = named("rectifier", barrier.shape.depth)
    h = named("h_now", b.subtract(held.outputs[0], depth))
    slack = held.excess(depth, b.ZERO, _allowance(held, h))
    now = barrier.shape.construction.switches[0]
    switch = b.add(now, b.multiply(held.period, _mean_rate(held, now)))
    return Crossing(
        named("slack", _at_zero(slack, EFFECT)),
        differentiate(slack, EFFECT),
        named("switch_ahead", _at_zero(switch, EFFECT)),
        differentiate(switch, EFFECT),
        c,
        k,
    )


def _outputs_ahead(held: HeldRow) -> dict[str, Node]:
    return {f"{y.name}_ahead": later for y, later in zip(held.outputs, held.ahead, strict=True)}


def _search(barrier: Barrier, held: HeldRow, top: tuple[Node, Node] | None) -> RootSearch:
    ahead = [named(name, later) for name, later in _outputs_ahead(held).items()]
    slopes = [differentiate(later, EFFECT) for later in held.ahead]
    step: Node | Crossing
    if barrier.constraint.method is Method.RECBF:
        now = levels(Jet(held.outputs, {}), barrier.gains)[0][-1].values[0]
        barriers, switches = levels(Jet(ahead, {"effect": slopes}), barrier.gains)
        later, step = barriers[-1].values[0], barriers[-1].slopes["effect"][0]
    else:
        now = named("h_now", held.h)
        later = named("h_ahead", replace([held.h], dict(zip(held.outputs, ahead, strict=True)))[0])
        step, top = differentiate(later, EFFECT), None
    goal = named("goal", held.goal(now, _allowance(held, now)))
    if top:
        below, switch = barriers[-2], switches[-1]
        slack = b.subtract(below.values[0], goal)
        step = Crossing(
            slack, below.slopes["effect"][0], switch.values[0], switch.slopes["effect"][0], *top
        )
    size = b.add(*(b.call(Op.ABS, term) for term in (ahead[0], later, goal)))
    return RootSearch(named("excess", b.subtract(later, goal)), size, step)


def _is_linear(node: Node, variables: list[Node]) -> bool:
    varying = dependents([node], variables)
    slopes = [differentiate(node, variable) for variable in variables]
    is_smooth = not any(inner.is_piecewise for inner in varying)
    return is_smooth and set(symbols_in(slopes)).isdisjoint(variables)


def least_effect(barrier: Barrier) -> Effect:
    """w* as a formula or a crossing where there is one, in the held row's arguments."""
    held = barrier.held
    assert held
    if _is_linear(held.h, held.outputs):
        return _affine_root(held)
    top, switches = _top_form(barrier), barrier.shape.construction.switches
    if top and len(switches) == 1 and _is_linear(switches[0], held.outputs):
        return _exact_crossing(barrier, held, *top)
    return _search(barrier, held, top)


def formulas_in_period(barrier: Barrier, effect: Effect) -> dict[str, Node]:
    """The quantities of `effect` into whose constants a fixed period is folded, by name.

    Here a symbol stands for the period. Order 1 needs no Taylor series, and has none.
    """
    assert barrier.held
    if not barrier.held.period.is_constant or len(barrier.held.chain) == 1:
        return {}
    held = barrier.held.at_period(b.symbol("period", DERIVED))
    if isinstance(effect, RootSearch):
        now, allowance = (b.symbol(name, DERIVED) for name in ("h", "allowance"))
        return _outputs_ahead(held) | {"goal": held.goal(now, allowance)}
    if isinstance(effect, Crossing):
        parts = _exact_crossing(barrier, held, effect.c, effect.k).parts[:4]
        written = (part.args[0] if part.op is Op.ALIAS else part for part in parts)
        return dict(zip(CROSSING_NAMES, written, strict=False))
    return {"the mean rate of h": _mean_rate(held, held.h)}
