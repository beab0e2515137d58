"""The five ways to make h from outputs y₀, y₁, …, in symbols that know nothing of the model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from recbf.derive.gains import Gains, apply_gain
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node
from recbf.graph.rewrite import where_negative
from recbf.model.types import GAIN_ARGUMENT, Method

DERIVED = "derived"  # the scope of the names that recbf gives
_HALF = Fraction(1, 2)


@dataclass(frozen=True)
class Construction:
    h: Node
    # Rectifier i acts where switches[i] < 0.
    switches: tuple[Node, ...] = ()
    # Every rectifier is idle, and h = y₀, exactly where all of these are >= 0.
    idle_tests: tuple[Node, ...] = ()
    # The safe set is where h and all of these are >= 0.
    further_margins: tuple[Node, ...] = ()


def rectifier_depth(gamma: Node) -> Node:
    """Θ(s) = −γ(s), for s < 0."""
    return b.negate(where_negative([gamma], GAIN_ARGUMENT)[0])


def _rectifier(gamma: Node, switch: Node) -> Node:
    return b.select(switch, apply_gain(rectifier_depth(gamma), switch), b.ZERO)


def _raised(value: Node, alpha: Node, along_f: Derivative) -> Node:
    return b.add(along_f(value), apply_gain(alpha, value))


def _switch(level: int, value: Node, epsilon: Node) -> Node:
    if epsilon is b.ZERO:
        return value
    return b.alias(f"s_{level}", b.subtract(value, epsilon), DERIVED)


def level_switch(level: int, raised: Node, epsilon: Node) -> Node:
    """ψᵢ − εᵢ, under the names of its level."""
    return _switch(level, b.alias(f"psi_{level}", raised, DERIVED), epsilon)


def _recbf(y: Sequence[Node], gains: Gains, along_f: Derivative) -> Construction:
    h = y[0]
    switches: list[Node] = []
    idle_tests: list[Node] = []
    levels = zip(gains.alpha, gains.gamma, gains.epsilon, strict=True)
    for level, (alpha, gamma, epsilon) in enumerate(levels, 1):
        if level > 1:
            h = b.alias(f"h_{level - 1}", h, DERIVED)
        switches.append(level_switch(level, _raised(h, alpha, along_f), epsilon))
        h = b.subtract(h, _rectifier(gamma, switches[-1]))
        # While the levels before it are idle, this one sees ψ itself. Its test is implied by the
        # first only if that holds for all parameter values.
        drop = b.rational_value(b.subtract(gains.epsilon[0], epsilon))
        if level == 1:
            idle_tests.append(switches[0])
        elif alpha is not gains.alpha[0] or drop is None or drop < 0:
            idle_tests.append(b.add(y[1], apply_gain(alpha, y[0]), b.negate(epsilon)))
    return Construction(h, tuple(switches), tuple(dict.fromkeys(idle_tests)))


def _hocbf(y: Sequence[Node], gains: Gains, along_f: Derivative) -> Construction:
    margins = [y[0]]
    for level, alpha in enumerate(gains.alpha, 1):
        margins.append(b.alias(f"psi_{level}", _raised(margins[-1], alpha, along_f), DERIVED))
    return Construction(margins[-1], further_margins=tuple(margins[:-1]))


def _breeden(y: Sequence[Node], _gains: Gains, _along_f: Derivative) -> Construction:
    approach = b.select(y[1], b.scale(_HALF, b.integer_power(y[1], 2)), b.ZERO)
    return Construction(b.subtract(y[0], approach), (y[1],), (y[1],))


def _backstepping(y: Sequence[Node], _gains: Gains, _along_f: Derivative) -> Construction:
    return Construction(b.subtract(y[0], b.scale(_HALF, b.dot(y[1:], y[1:]))))


def _rectified_backstepping(y: Sequence[Node], gains: Gains, _along_f: Derivative) -> Construction:
    switch = _switch(1, y[1], gains.epsilon[0])
    return Construction(b.subtract(y[0], _rectifier(gains.gamma[0], switch)), (switch,), (switch,))


CONSTRUCTIONS: dict[Method, Callable[[Sequence[Node], Gains, Derivative], Construction]] = {
    Method.RECBF: _recbf,
    Method.HOCBF: _hocbf,
    Method.BREEDEN: _breeden,
    Method.BACKSTEPPING: _backstepping,
    Method.RECTIFIED_BACKSTEPPING: _rectified_backstepping,
}
