"""A ReCBF worked out level by level, with a name for each quantity, as its C is read.

Level i takes hᵢ₋₁ and its Lie derivatives, and gives those of hᵢ = hᵢ₋₁ − Θ(sᵢ), one fewer. The
values are those of `constructions`, whose form suits algebra better.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from recbf.derive.chain import lie_name
from recbf.derive.constructions import DERIVED, level_switch, rectifier_depth
from recbf.derive.gains import Gains, apply_gain
from recbf.derive.naming import named
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node, Op, walk
from recbf.graph.rewrite import replace
from recbf.model.types import GAIN_ARGUMENT

# With its number, the scope of the names whose value depends on whether a level's rectifier acts.
LEVEL = "Level"


@dataclass(frozen=True)
class Jet:
    """A function and its Lie derivatives, with their slopes along some named directions."""

    values: Sequence[Node]
    slopes: Mapping[str, Sequence[Node]]


_named = partial(named, name_multiples=False)


def _symbols(stem: str, count: int) -> list[Node]:
    return [b.symbol(f"{stem}{k}", "jet") for k in range(count)]


def _repeated(derivative: Derivative, first: Node, count: int) -> list[Node]:
    found = [first]
    while len(found) < count:
        found.append(derivative(found[-1]))
    return found


def _bound(
    forms: Sequence[Node], seeds: Mapping[Node, Node], values: Mapping[Node, Node]
) -> list[Node]:
    """The derivatives of the forms along the seeds, at the values."""
    return replace(map(Derivative(seeds), forms), values)


def _switch_jet(level: int, below: Jet, alpha: Node, epsilon: Node) -> Jet:
    """sᵢ = L_f hᵢ₋₁ + α(hᵢ₋₁) − ε."""
    z = _symbols("z", len(below.values))
    along_f = Derivative(dict(pairwise(z)))
    forms = _repeated(along_f, b.add(z[1], apply_gain(alpha, z[0])), len(z) - 1)
    at = dict(zip(z, below.values, strict=True))
    raised, *rates = replace(forms, at)
    switch = level_switch(level, raised, epsilon)
    names = [lie_name(k, switch.name) for k in range(len(forms))]
    slopes = {}
    for direction, seeds in below.slopes.items():
        found = _bound(forms[: len(seeds) - 1], dict(zip(z, seeds, strict=False)), at)
        slopes[direction] = [
            _named(f"{name}_per_{direction}", slope)
            for name, slope in zip(names, found, strict=False)
        ]
    return Jet([switch, *map(_named, names[1:], rates)], slopes)


def _depths(level: int, gamma: Node, switch: Node, count: int) -> list[Node]:
    """Θ and its derivatives in s, where the rectifier acts."""
    forms = _repeated(Derivative({GAIN_ARGUMENT: b.ONE}), rectifier_depth(gamma), count)
    forms = [apply_gain(form, switch) for form in forms]
    inverses = [n for n in walk(forms[:1], skip=[switch]) if n.op is Op.RECIPROCAL][:1]
    forms = replace(
        forms, {node: b.alias(f"inv_divisor_{level}", node, DERIVED) for node in inverses}
    )
    prefixes = ["", "d_", *(f"d{k}_" for k in range(2, count))]
    return [_named(f"{p}rectifier_{level}", form) for p, form in zip(prefixes, forms, strict=False)]


def _rectified(level: int, below: Jet, switch: Jet, gamma: Node) -> Jet:
    count, scope = len(switch.values), f"{LEVEL} {level}"
    s, rectifier = _symbols("s", count), _symbols("rectifier", count + 1)

    def chain_rule(rates: Sequence[Node]) -> dict[Node, Node]:
        of_rectifier = (b.multiply(slope, rates[0]) for slope in rectifier[1:])
        return dict(zip(s, rates, strict=False)) | dict(zip(rectifier, of_rectifier, strict=False))

    def lowered(name: str, value: Node, depth: Node) -> Node:
        return _named(name, b.select(switch.values[0], b.subtract(value, depth), value), scope)

    forms = _repeated(Derivative(chain_rule([*s[1:], b.ZERO])), rectifier[0], count)
    depths = _depths(level, gamma, switch.values[0], count + 1)
    at = dict(zip([*s, *rectifier], [*switch.values, *depths], strict=True))
    names = [lie_name(k, f"h_{level}") for k in range(count)]
    slopes = {
        direction: [
            lowered(f"{name}_per_{direction}", value, depth)
            for name, value, depth in zip(
                names,
                below.slopes[direction],
                _bound(forms[: len(seeds)], chain_rule(seeds), at),
                strict=False,
            )
        ]
        for direction, seeds in switch.slopes.items()
    }
    return Jet(list(map(lowered, names, below.values, replace(forms, at))), slopes)


def levels(psi: Jet, gains: Gains) -> tuple[list[Jet], list[Jet]]:
    """The jets of h₀ = ψ, h₁, … and of each level's switch."""
    barriers, switches = [psi], []
    for level, (alpha, gamma, epsilon) in enumerate(
        zip(gains.alpha, gains.gamma, gains.epsilon, strict=True), 1
    ):
        switches.append(_switch_jet(level, barriers[-1], alpha, epsilon))
        barriers.append(_rectified(level, barriers[-1], switches[-1], gamma))
    return barriers, switches
