"""The operations that take one smooth form on each side of a switch."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from flint import arb

from recbf.graph import build as b
from recbf.graph import spans
from recbf.graph.build import ONE, ZERO
from recbf.graph.columns import Kink, Operation, Partials, Smt, Symmetry, Zeros
from recbf.graph.identity import Point
from recbf.graph.node import Node, Op, intern_node
from recbf.graph.operations.cells import (
    always,
    first_operand,
    flat,
    helper,
    libm,
    never,
    of_operands,
    opaque,
    piecewise,
    slope,
)
from recbf.graph.spans import Span

_MINUS_ONE = b.number(-1)


def _either_side(node: Node) -> Partials:
    below, above = b.sides_of(node, node.args)
    switch = b.switch_of(node)
    return [(below, b.select(switch, ONE, ZERO)), (above, b.select(switch, ZERO, ONE))]


def _branch_residue(point: Point, node: Node, *_args: int) -> int:
    return point.branch(node)


def _abs_shortcut(x: Node) -> Node:
    factor, core = b.split_factor(x)
    return b.scale(abs(factor), core if core is ONE else intern_node(Op.ABS, (core,)))


def _sign_shortcut(x: Node) -> Node:
    factor, core = b.split_factor(x)
    if core.op is Op.TIE and core.args[1].op is Op.NUMBER:
        return b.select(x, _MINUS_ONE, ONE)
    sign = (factor > 0) - (factor < 0)
    return b.scale(sign, core if core is ONE else intern_node(Op.SIGN, (core,)))


def _tie_shortcut(first: Node, second: Node) -> Node | None:
    if first.op is Op.NUMBER or second is ZERO:
        return second if first is ZERO else first
    return None


def _select_ball(_node: Node, switch: arb, below: arb, above: arb) -> arb:
    return above if switch >= 0 else below if switch < 0 else below.union(above)


def _tie_ball(_node: Node, first: arb, second: arb) -> arb:
    return second if first.is_zero() else first.union(second) if first.contains(0) else first


def _tie_span(_node: Node, first: Span, second: Span) -> Span:
    return spans.choose((first.low > 0) | (first.high < 0), first, spans.hull(first, second))


def _extreme(name: str, *synonyms: str, function: Callable[..., object], above: int) -> Operation:
    """Of a and b, the one with the index `above` is taken where a − b >= 0."""

    def shortcut(*args: Node) -> Node | None:
        gap = b.rational_value(b.subtract(*args))
        return None if gap is None else args[above if gap >= 0 else 1 - above]

    return Operation(
        names=(name, *synonyms),
        arity=2,
        symmetry=Symmetry.COMMUTATIVE,
        zeros=Zeros.UNKNOWN,
        shortcut=shortcut,
        partials=_either_side,
        undefined=never,
        kink=Kink(
            jumps=False,
            switch=lambda node: b.subtract(*node.args),
            sides=lambda args: (args[1 - above], args[above]),
        ),
        picks=False,
        ball=of_operands(getattr(arb, name)),
        floats=always(function),
        span=lambda _node, x, y: Span(*map(function, x, y)),
        residue=_branch_residue,
        smt=Smt(term=f"(ite (< {{0}} {{1}}) {{{1 - above}}} {{{above}}})"),
        sympy=lambda sympy, _node, *args: getattr(sympy, name.title())(*args, evaluate=False),
        text=name,
        c=helper(name),  # libm's fmin and fmax would hide a NaN
        c_interval=name,
    )


ROWS = {
    Op.MIN: _extreme("min", "Min", "minimum", "fmin", function=np.minimum, above=1),
    Op.MAX: _extreme("max", "Max", "maximum", "fmax", function=np.maximum, above=0),
    Op.ABS: Operation(
        names=("abs", "Abs", "fabs"),
        arity=1,
        symmetry=Symmetry.EVEN,
        zeros=Zeros.SIZE,
        shortcut=_abs_shortcut,
        partials=slope(lambda x, _y: b.select(x, _MINUS_ONE, ONE)),
        undefined=never,
        kink=Kink(
            jumps=False, switch=first_operand, sides=lambda args: (b.negate(args[0]), args[0])
        ),
        picks=False,
        ball=of_operands(abs),
        floats=always(np.abs),
        span=of_operands(spans.absolute),
        residue=_branch_residue,
        smt=Smt(term="(ite (>= {0} 0) {0} (- {0}))"),
        sympy=lambda sympy, _node, x: sympy.Abs(x, evaluate=False),
        text="abs",
        c=libm("fabs"),
        c_interval="abs",
    ),
    Op.SIGN: Operation(
        names=("sign", "sgn"),
        arity=1,
        symmetry=Symmetry.ODD,
        zeros=Zeros.KEEPS_SIGN,
        shortcut=_sign_shortcut,
        partials=flat,
        undefined=never,
        kink=Kink(jumps=True, switch=first_operand, sides=lambda _args: (_MINUS_ONE, ONE)),
        picks=False,
        ball=of_operands(arb.sgn),
        floats=always(np.sign),
        span=lambda _node, x: Span(np.sign(x.low), np.sign(x.high)),
        residue=_branch_residue,
        smt=Smt(term="(ite (> {0} 0) 1.0 (ite (< {0} 0) (- 1.0) 0.0))"),
        sympy=lambda sympy, _node, x: sympy.sign(x, evaluate=False),
        text="sign",
        c=helper("sign"),
        c_interval="sign",
    ),
    Op.SELECT: Operation(
        names=(),
        arity=3,
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=b.select,
        partials=_either_side,
        undefined=never,
        kink=Kink(jumps=True, switch=first_operand, sides=lambda args: (args[1], args[2])),
        picks=True,
        ball=_select_ball,
        floats=always(lambda switch, below, above: np.where(switch >= 0, above, below)),
        span=of_operands(spans.select),
        residue=_branch_residue,
        smt=Smt(term="(ite (>= {0} 0) {2} {1})"),
        sympy=lambda sympy, _node, switch, below, above: piecewise(
            above, sympy.Ge(switch, 0, evaluate=False), below
        ),
        text=None,
        c=None,
        c_interval="select",
    ),
    # Only its sign is ever used, so it has no slope to pass on.
    Op.TIE: Operation(
        names=(),
        arity=2,
        symmetry=Symmetry.NONE,
        zeros=Zeros.UNKNOWN,
        shortcut=_tie_shortcut,
        partials=flat,
        undefined=never,
        kink=Kink(jumps=True, switch=first_operand, sides=None),
        picks=True,
        ball=_tie_ball,
        floats=always(lambda first, second: np.where(first == 0, second, first)),
        span=_tie_span,
        residue=opaque,
        smt=Smt(term="(ite (= {0} 0) {1} {0})"),
        sympy=lambda sympy, _node, first, second: piecewise(
            second, sympy.Eq(first, 0, evaluate=False), first
        ),
        text="first_nonzero",
        c=helper("tie"),
        c_interval="tie",
    ),
}
