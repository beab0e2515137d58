"""One sine and cosine for each independent angle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.node import Node, Op, walk
from recbf.graph.rewrite import rewrite

Form = frozenset[tuple[Node, Fraction]]
# The sine and the cosine of one angle.
Pair = tuple[Node, Node]

# Each use of an addition formula adds a rounding error or two.
_LONGEST_DERIVATION = 8


def _angles(roots: Sequence[Node]) -> dict[Node, None]:
    return dict.fromkeys(node.args[0] for node in walk(roots) if node.op in (Op.SIN, Op.COS))


def tangents_from_sines(roots: Sequence[Node]) -> list[Node]:
    """tan a becomes sin a / cos a where one of those is needed anyway."""
    angles = _angles(roots)

    def lower(node: Node, args: list[Node]) -> Node | None:
        if node.op is Op.TAN and node.args[0] in angles:
            return b.divide(b.call(Op.SIN, *args), b.call(Op.COS, *args))
        return None

    return rewrite(roots, lower)


def _splits(form: dict[Node, Fraction]) -> Iterator[tuple[Form, Form]]:
    """Ways to write an angle as a sum of two: its halves, or one term and the others."""
    half = frozenset((term, coefficient / 2) for term, coefficient in form.items())
    yield half, half
    whole = frozenset(form.items())
    for item in form.items():
        yield whole - {item}, frozenset([item])


def _added(first: Pair, second: Pair) -> Pair:
    (sin_a, cos_a), (sin_b, cos_b) = first, second
    return (
        b.add(b.multiply(sin_a, cos_b), b.multiply(cos_a, sin_b)),
        b.subtract(b.multiply(cos_a, cos_b), b.multiply(sin_a, sin_b)),
    )


def share_angles(roots: Sequence[Node]) -> list[Node]:
    """sin(a − b) and the like come from the addition formulas where a and b are angles too."""
    forms = {angle: b.linear_form(angle) for angle in _angles(roots)}
    known: dict[Form, tuple[Pair, int]] = {}
    pairs: dict[Node, Pair] = {}
    for angle in sorted(forms, key=lambda a: (len(forms[a]), sum(map(abs, forms[a].values())))):
        form = frozenset(forms[angle].items())
        if form not in known:
            pair, steps = (b.call(Op.SIN, angle), b.call(Op.COS, angle)), 0
            for first, second in _splits(forms[angle]):
                if first in known and second in known:
                    length = 1 + known[first][1] + known[second][1]
                    if length <= _LONGEST_DERIVATION:
                        pair, steps = _added(known[first][0], known[second][0]), length
                        break
            known[form] = pair, steps
            opposite = frozenset((term, -coefficient) for term, coefficient in form)
            known[opposite] = (b.negate(pair[0]), pair[1]), steps
        pairs[angle] = known[form][0]

    # An angle that itself holds a sine is left alone: its pair would keep the old inner nodes.
    def from_pair(node: Node, args: list[Node]) -> Node | None:
        if node.op in (Op.SIN, Op.COS) and args[0] is node.args[0]:
            return pairs[args[0]][node.op is Op.COS]
        return None

    return rewrite(roots, from_pair)
