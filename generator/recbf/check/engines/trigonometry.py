"""Rewrite trigonometry through the sine and cosine of as few angles as possible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd, lcm

from recbf.graph import build as b
from recbf.graph.build import ONE, PI, ZERO
from recbf.graph.node import Node, Op, walk
from recbf.graph.rewrite import rewrite

CIRCULAR = frozenset({Op.SIN, Op.COS, Op.TAN})
_LARGEST_MULTIPLE = 6
_HALF = Fraction(1, 2)

Rotation = tuple[Node, Node]  # cosine, sine


def _root(value: Node) -> Node:
    return b.call(Op.SQRT, value)


def _turn(first: Rotation, second: Rotation) -> Rotation:
    (c, s), (d, t) = first, second
    return b.subtract(b.multiply(c, d), b.multiply(s, t)), b.dot((c, s), (t, d))


def _plain(angle: Node) -> Rotation:
    return b.call(Op.COS, angle), b.call(Op.SIN, angle)


def _towards(x: Node, y: Node) -> Rotation:
    length = _root(b.dot((x, y), (x, y)))
    return b.divide(x, length), b.divide(y, length)


def _rotation(angle: Node) -> Rotation:
    """Algebraic values for an inverse function's angle."""
    if angle.op is Op.ATAN:
        return _towards(ONE, angle.args[0])
    if angle.op is Op.ATAN2 and angle.args != (ZERO, ZERO):
        return _towards(angle.args[1], angle.args[0])
    if angle.op in (Op.ASIN, Op.ACOS):
        other = _root(b.subtract(ONE, b.integer_power(angle.args[0], 2)))
        return (other, angle.args[0]) if angle.op is Op.ASIN else (angle.args[0], other)
    return _plain(angle)


def _part_of_turn(multiple: Fraction) -> Rotation:
    """The rotation by multiple·π, in radicals for multiples of 30° and 45°."""
    quarters, rest = divmod(multiple, _HALF)
    half, root2, root3 = (b.scale(_HALF, _root(b.number(n))) for n in (1, 2, 3))
    known = {
        Fraction(1, 6): (root3, half),
        Fraction(1, 4): (root2, root2),
        Fraction(1, 3): (half, root3),
    }
    return _turn(
        _plain(b.scale(quarters * _HALF, PI)), known.get(rest) or _plain(b.scale(rest, PI))
    )


def _common_unit(multiples: Iterable[Fraction]) -> Fraction:
    numerators, denominators = zip(*(value.as_integer_ratio() for value in multiples), strict=True)
    return Fraction(gcd(*numerators), lcm(*denominators))


def expand_angles(roots: Sequence[Node]) -> list[Node]:
    """Equal expressions with no tangent, and with sums and small multiples of angles opened."""
    multiples: dict[Node, list[Fraction]] = {}
    for node in walk(roots):
        if node.op in CIRCULAR:
            for term, multiple in b.linear_form(node.args[0]).items():
                multiples.setdefault(term, []).append(multiple)

    def rotation_by(term: Node, multiple: Fraction) -> Rotation:
        if term is PI:
            return _part_of_turn(multiple)
        unit = _common_unit([multiple, *multiples.get(term, [])])
        if term.op in (Op.ATAN, Op.ATAN2, Op.ASIN, Op.ACOS) and multiple.denominator == 1:
            unit = Fraction(1)
        if abs(multiple) > _LARGEST_MULTIPLE * unit:
            return _plain(b.scale(multiple, term))
        cosine, sine = _rotation(b.scale(unit, term))
        result = ONE, ZERO
        for _ in range(int(abs(multiple) / unit)):
            result = _turn(result, (cosine, sine if multiple > 0 else b.negate(sine)))
        return result

    def expand(node: Node, args: list[Node]) -> Node | None:
        if node.op not in CIRCULAR:
            return None
        cosine, sine = ONE, ZERO
        for term, multiple in b.linear_form(args[0]).items():
            cosine, sine = _turn((cosine, sine), rotation_by(term, multiple))
        return (
            b.divide(sine, cosine) if node.op is Op.TAN else sine if node.op is Op.SIN else cosine
        )

    return rewrite(roots, expand) if multiples else list(roots)
