"""How the C finds w*, the least effect of the input that a held row accepts."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from recbf.derive.barrier import Barrier
from recbf.derive.constructions import DERIVED, rectifier_depth
from recbf.derive.held import EFFECT, HeldRow, allowance
from recbf.derive.levels import Jet, levels
from recbf.graph import build as b
from recbf.graph.derivative import Derivative, differentiate
from recbf.graph.identity import is_zero
from recbf.graph.node import Node, Op, dependents, symbols_in, walk
from recbf.graph.rewrite import replace, substitute, without_aliases
from recbf.model.types import GAIN_ARGUMENT as S
from recbf.model.types import Method


@dataclass(frozen=True)
class Crossing:
    """room + rise·w = Θ(switch + climb·w), for Θ(s) = c·s²/(1 − k·s) below 0: a quadratic."""

    room: Node
    rise: Node
    switch: Node
    climb: Node
    c: Node
    k: Node


@dataclass(frozen=True)
class Search:
    """At w = `EFFECT`: H ahead less the goal, the size of its terms, and a step towards its root.

    The step is Newton's, unless the top rectifier lets a crossing take in its bend as well.
    """

    excess: Node
    size: Node
    step: Node | Crossing  # the slope of the excess, or the crossing for a change in w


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


def _named(name: str, value: Node) -> Node:
    return value if value.op is Op.SYMBOL or value.is_constant else b.alias(name, value, DERIVED)


def _allowance(barrier: Barrier, held: HeldRow, h: Node) -> Node:
    margin = barrier.constraint.margin
    return _named("allowance", allowance(barrier.gains.filter_alpha, margin, held.period, h))


def _affine_root(barrier: Barrier, held: HeldRow) -> Node:
    """H is linear here, so its mean rate is H of the outputs' mean rates."""
    rate = Derivative(dict(zip(held.outputs, held.mean_rates, strict=True)))(held.h)
    coasting = _named("coasting", _at_zero(rate, EFFECT))
    spare = b.add(coasting, _allowance(barrier, held, _named("h", held.h)))
    return b.negate(b.divide(spare, differentiate(rate, EFFECT)))


def _exact_crossing(barrier: Barrier, held: HeldRow, c: Node, k: Node) -> Crossing:
    """In changes over the period: their sum with ψ would lose them in single precision."""
    psi, period = held.outputs[0], held.period
    terms = b.linear_form(b.subtract(psi, held.h))
    depth = _named("theta", b.linear((factor, term) for term, factor in terms.items()))
    spare = b.add(
        held.mean_rates[0], _allowance(barrier, held, _named("h", b.subtract(psi, depth)))
    )
    room = b.add(depth, b.multiply(period, spare))
    now = barrier.shape.construction.switches[0]
    rate = Derivative(dict(zip(held.outputs, held.mean_rates, strict=True)))(now)
    switch = b.add(now, b.multiply(period, rate))
    return Crossing(
        _named("room", _at_zero(room, EFFECT)),
        differentiate(room, EFFECT),
        _named("switch_ahead", _at_zero(switch, EFFECT)),
        differentiate(switch, EFFECT),
        c,
        k,
    )


def _search(barrier: Barrier, held: HeldRow, top: tuple[Node, Node] | None) -> Search:
    ahead = [
        _named(f"{y.name}_ahead", later) for y, later in zip(held.outputs, held.ahead, strict=True)
    ]
    slopes = [differentiate(later, EFFECT) for later in held.ahead]
    step: Node | Crossing
    if barrier.constraint.method is Method.RECBF:
        now = levels(Jet(held.outputs, {}), barrier.gains)[0][-1].values[0]
        barriers, switches = levels(Jet(ahead, {"w": slopes}), barrier.gains)
        later, step = barriers[-1].values[0], barriers[-1].slopes["w"][0]
    else:
        now = _named("h", held.h)
        later = _named("h_ahead", replace([held.h], dict(zip(held.outputs, ahead, strict=True)))[0])
        step, top = differentiate(later, EFFECT), None
    goal = _named("goal", b.subtract(now, b.multiply(held.period, _allowance(barrier, held, now))))
    if top:
        below, switch = barriers[-2], switches[-1]
        room = b.subtract(below.values[0], goal)
        step = Crossing(room, below.slopes["w"][0], switch.values[0], switch.slopes["w"][0], *top)
    size = b.add(*(b.call(Op.ABS, term) for term in (ahead[0], later, goal)))
    return Search(_named("excess", b.subtract(later, goal)), size, step)


def _is_linear(node: Node, variables: list[Node]) -> bool:
    varying = dependents([node], variables)
    slopes = [differentiate(node, variable) for variable in variables]
    is_smooth = not any(inner.is_piecewise for inner in varying)
    return is_smooth and set(symbols_in(slopes)).isdisjoint(variables)


def least_effect(barrier: Barrier) -> Node | Crossing | Search:
    """w* as a formula or a crossing where there is one, in the held row's arguments."""
    held = barrier.held
    assert held
    if _is_linear(held.h, held.outputs):
        return _affine_root(barrier, held)
    top, switches = _top_form(barrier), barrier.shape.construction.switches
    if top and len(switches) == 1 and _is_linear(switches[0], held.outputs):
        return _exact_crossing(barrier, held, *top)
    return _search(barrier, held, top)
