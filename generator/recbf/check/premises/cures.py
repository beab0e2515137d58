"""The smooth form to write in place of a term that has a kink or no value."""

from __future__ import annotations

from recbf.graph import build as b
from recbf.graph.node import Node, Op, unaliased
from recbf.graph.text import brief

_SMALL = "with a small constant d"
# By the name of the operation; the operands fill the gaps.
_FORMS = {
    "abs": f"write sqrt(({{}})^2 + d^2) for it, {_SMALL}",
    "sign": f"write tanh(({{}})/d) for it, {_SMALL}",
    "min": "write smooth_min(k, {}, {}) for it, with a large constant k",
    "max": "write smooth_max(k, {}, {}) for it, with a large constant k",
}
_ROOTS = ("sqrt", "norm")


def _root_in(term: Node) -> Node | None:
    """The square root whose slope this term is, if it is one."""
    while term.op.value not in _ROOTS:
        if term.op not in (Op.RECIPROCAL, Op.INTEGER_POWER) and term.op.value != "pseudo_inverse":
            return None
        term = unaliased(b.split_factor(term.args[0])[1])
    return term


def smooth_form(term: Node) -> str:
    root = _root_in(term)
    if root is not None and root is not term:
        return f"write sqrt({brief(root.args[0])} + d^2) for the root, {_SMALL}, or compare squares"
    if form := _FORMS.get(term.op.value):
        return form.format(*map(brief, term.args))
    return "smooth the term, or add a constraint that keeps the state away from there"
