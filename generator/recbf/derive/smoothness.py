"""The kinks in a model that make h, L_f h or L_g h jump."""

from __future__ import annotations

from dataclasses import dataclass

from recbf.derive.barrier import Barrier
from recbf.graph.jumps import is_kinked, jumping_terms, surface
from recbf.graph.node import Node, Op, walk
from recbf.graph.text import brief
from recbf.model.types import TIME, Model

__all__ = ["KinkWarning", "find_kinks", "jumping_terms"]


@dataclass(frozen=True)
class KinkWarning:
    """A term that may cause a jump where `switch` is 0."""

    term: Node
    switch: Node
    in_h: bool

    def __str__(self) -> str:
        effect = "h is not C¹" if self.in_h else "L_f h or L_g h is not continuous"
        term, place = brief(self.term), f"where {brief(self.switch)} = 0"
        match self.term.op:
            case Op.TABLE_STEP:
                return (
                    f"the table {self.term.name} is differentiated as often as its degree, so "
                    f"{effect} at its points; give it a higher `degree`"
                )
            case Op.WRAP:
                return f"{term} jumps where it reaches ±π, so {effect} there"
            case Op.SELECT | Op.PSEUDO_INVERSE:
                return f"a slope is infinite or jumps {place}, so {effect} there"
        return f"{term} has a kink {place}, so {effect} there"


def find_kinks(model: Model, barrier: Barrier) -> list[KinkWarning]:
    """The kinks of ψ, the dynamics and the gains that the order reaches.

    The rectifiers' own switches are left out: the gains' ordering decides whether they are smooth.
    """
    values = [output.value for output in barrier.outputs]
    rates = [entry for out in barrier.outputs for entry in out.rates.entries]
    surfaces_in_h = {surface(node) for node in walk(values) if is_kinked(node)}
    moving = [*model.states, TIME, *(field for items in model.lists for field in items.rates)]
    kinks = [
        KinkWarning(term, surface(term), surface(term) in surfaces_in_h)
        for term in jumping_terms([*values, *rates], moving)
    ]
    shape = barrier.shape
    roots = [shape.construction.h, shape.lfh, *shape.slopes.values()]
    for term in jumping_terms(roots, shape.bindings, shape.construction.switches):
        bound_term, switch = shape.bind([term, surface(term)])
        kinks.append(KinkWarning(bound_term, switch, in_h=True))
    return kinks
