"""The smooth form to write in place of a term that has a kink or no value."""

from __future__ import annotations

from recbf.graph import build as b
from recbf.graph.node import Node, Op, unaliased
from recbf.graph.text import brief

_SMALL = "with a small constant d"
# The operands fill the gaps.
_FORMS = {
    Op.ABS: f"write sqrt(({{}})^2 + d^2) for it, {_SMALL}",
    Op.SIGN: f"write tanh(({{}})/d) for it, {_SMALL}",
    Op.MIN: "write smooth_min(k, {}, {}) for it, with a large constant k",
    Op.MAX: "write smooth_max(k, {}, {}) for it, with a large constant k",
    Op.WRAP: "write ψ with cos({}), which has no cut",
}


def _root_in(term: Node) -> Node | None:
    """The root whose slope this term is, if it is one."""
    inner = term
    while inner.op in (Op.RECIPROCAL, Op.PSEUDO_INVERSE, Op.INTEGER_POWER):
        inner = unaliased(b.split_factor(inner.args[0])[1])
    return inner if inner.op is Op.NORM or (inner.op is Op.SQRT and inner is not term) else None


def smooth_form(term: Node) -> str:
    if root := _root_in(term):
        return f"write sqrt({brief(root.args[0])} + d^2) for the root, {_SMALL}, or compare squares"
    if form := _FORMS.get(term.op):
        return form.format(*map(brief, term.args))
    return "smooth the term, or add a constraint that keeps the state away from there"
