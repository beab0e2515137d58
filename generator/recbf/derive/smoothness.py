"""The kinks in a model that make h, L_f h or L_g h jump."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from recbf.derive.barrier import Barrier
from recbf.graph import build as b
from recbf.graph.identity import are_zero
from recbf.graph.node import KINKED_OPS, Node, Op, dependents, walk
from recbf.graph.rewrite import rewrite
from recbf.graph.text import brief
from recbf.model.types import TIME, Model


@dataclass(frozen=True)
class Kink:
    """A term that may cause a jump where `switch` is 0."""

    term: Node
    switch: Node
    in_h: bool

    def __str__(self) -> str:
        effect = "h is not C¹" if self.in_h else "L_f h or L_g h is not continuous"
        if self.term.op is Op.SELECT:
            return f"a root has no finite slope where {brief(self.switch)} = 0, so {effect} there"
        return f"{brief(self.term)} has a kink where {brief(self.switch)} = 0, so {effect} there"


def _surface(node: Node) -> Node:
    return b.split_factor(b.switch_of(node))[1]


def _onto_surface(surface: Node) -> dict[Node, Node]:
    """Replacements that are true where the surface's expression is 0."""
    form = b.linear_form(surface)
    varying = [term for term in form if not term.is_constant]
    if not varying:
        return {surface: b.ZERO}
    solved = min(varying, key=lambda term: term.op is not Op.SYMBOL)
    weight = form.pop(solved)
    return {surface: b.ZERO, solved: b.linear((-c / weight, term) for term, c in form.items())}


def _one_sided_limits(roots: Sequence[Node], surface: Node, side: int) -> list[Node]:
    def limit(node: Node, args: list[Node]) -> Node | None:
        if node.op is Op.ALIAS:
            return args[0]
        if node.op not in KINKED_OPS:
            return None
        factor, own_surface = b.split_factor(b.switch_of(node))
        if node.op in (Op.ABS, Op.MIN, Op.MAX):
            return args[0] if own_surface is surface else None
        # Another jump may lie on the same surface, so nothing is assumed of its side.
        known = b.number(side if factor > 0 else -side)
        sign = known if own_surface is surface else b.symbol(node.digest.hex(), "side")
        if node.op is Op.SIGN:
            return sign
        below, above = args[1:]
        doubled = b.add(above, below, b.multiply(sign, b.subtract(above, below)))
        return b.divide(doubled, b.number(2))

    return rewrite(roots, limit, _onto_surface(surface))


def _jumps(roots: Sequence[Node], surface: Node) -> bool:
    try:
        below, above = (_one_sided_limits(roots, surface, side) for side in (-1, 1))
    except b.UndefinedError:
        return True
    return not all(are_zero(map(b.subtract, below, above)))


def jumping_terms(
    roots: Sequence[Node], variables: Collection[Node], ignored: Collection[Node] = ()
) -> list[Node]:
    """For each surface across which a root may jump, the first kinked term that has it.

    Only surfaces that move with `variables` count, and none of the `ignored` switches.
    """
    if not any(root.is_piecewise for root in roots):
        return []
    varying = dependents(roots, variables)
    skipped = {b.split_factor(switch)[1] for switch in ignored}
    terms: dict[Node, Node] = {}
    stepped: dict[Node, None] = {}
    for node in walk(roots):
        if node.op in KINKED_OPS and node in varying and (surface := _surface(node)) not in skipped:
            terms.setdefault(surface, node)
            if node.op in (Op.SIGN, Op.SELECT):
                stepped[surface] = None
    return [terms[surface] for surface in stepped if _jumps(roots, surface)]


def find_kinks(model: Model, barrier: Barrier) -> list[Kink]:
    """The kinks of ψ, the dynamics and the gains that the order reaches.

    The rectifiers' own switches are left out: the gains' ordering decides whether they are smooth.
    """
    values = [output.value for output in barrier.outputs]
    rates = [entry for out in barrier.outputs for entry in (out.rates.drift, *out.rates.row)]
    surfaces_in_h = {_surface(node) for node in walk(values) if node.op in KINKED_OPS}
    kinks = [
        Kink(term, _surface(term), _surface(term) in surfaces_in_h)
        for term in jumping_terms([*values, *rates], [*model.states, TIME])
    ]
    shape = barrier.shape
    roots = [shape.construction.h, shape.lfh, *shape.slopes.values()]
    for term in jumping_terms(roots, shape.bindings, shape.construction.switches):
        bound_term, surface = shape.bind([term, _surface(term)])
        kinks.append(Kink(bound_term, surface, in_h=True))
    return kinks
