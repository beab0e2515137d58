"""Which side a derivative takes on a kink.

A derivative is that of the smooth piece in force at x + ε·d, for an infinitesimal ε and one fixed,
unremarkable direction d. So all the kinks at a point agree on a side, however they are written, and
a derivative that has a common limit takes that value. Where a switch s is 0, the side is the sign
of the first of its derivatives along d that is not. A k-th derivative looks at k of them: if they
all vanish, the two pieces agree to that order.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import reduce

from recbf.graph import build as b
from recbf.graph.columns import Zeros, operation
from recbf.graph.node import Node, Op, walk

_DIGITS = 10**7


def direction_of(symbol: Node) -> Node:
    """The symbol's entry in d. It depends on its place in the model alone, by no pattern."""
    return b.number(1 + Fraction(int.from_bytes(symbol.digest[:8]) % _DIGITS, _DIGITS))


def _keeps_sign(node: Node) -> bool:
    if node.op is Op.INTEGER_POWER:
        return node.numbers[0] % 2 == 1
    row = operation(node.op)
    return node.op is Op.TIE or (row.zeros is Zeros.KEEPS_SIGN and row.kink is None)


def surface_of(switch: Node) -> tuple[int, Node]:
    """±1 and an expression whose product has the switch's sign, wherever that is not a tie.

    Switches that differ by a factor or by names get the same expression, so that rounding cannot
    put them on different sides.
    """
    sign = 1
    while True:
        form = b.linear_form(switch)
        varying = [term for term in form if not term.is_constant]
        if not varying:
            return sign, switch
        lead = min(varying, key=lambda term: term.order)
        sign *= 1 if form[lead] > 0 else -1
        if len(form) > 1 or not _keeps_sign(lead):
            factor, core = b.split_factor(b.linear((c / form[lead], t) for t, c in form.items()))
            return (sign if factor > 0 else -sign), core
        switch = lead.args[0]


def _chain(tie: Node) -> list[Node]:
    return [tie.args[0], *_chain(tie.args[1])] if tie.op is Op.TIE else [tie]


class Ties:
    """`along` differentiates along d, and `moves` tells the symbols that the derivative varies."""

    def __init__(self, along: Callable[[Node], Node], moves: Callable[[Node], bool]) -> None:
        self._along, self._symbol_moves = along, moves
        self._moves: dict[Node, bool] = {}
        self._settled: dict[Node, Node] = {}

    def _one_order_further(self, switch: Node) -> Node:
        chain = _chain(switch)
        factor, core = b.split_factor(self._along(chain[-1]))
        chain.append(b.scale((factor > 0) - (factor < 0), core))
        return reduce(lambda later, first: b.call(Op.TIE, first, later), reversed(chain))

    def decided(self, slope: Node) -> Node:
        """The slope of abs, min or max, which is a choice of numbers, with its ties broken."""
        factor, choice = b.split_factor(slope)
        if choice.op is not Op.SELECT:
            return slope
        sign, surface = surface_of(choice.args[0])
        below, above = choice.args[1:][::sign]
        return b.scale(factor, b.select(self._one_order_further(surface), below, above))

    def _settle(self, node: Node, args: list[Node]) -> Node:
        if node.op in (Op.SIGN, Op.SELECT) and self._moves[node.args[0]]:
            if args[0].op is Op.TIE:
                args[0] = self._one_order_further(args[0])
            elif node.op is Op.SIGN:
                sign, surface = surface_of(args[0])
                args[0] = b.scale(sign, self._one_order_further(surface))
        return b.rebuild(node, args)

    def settled(self, root: Node) -> Node:
        """The root as it is at x + ε·d, ready for one more derivative.

        sign(s) takes a side only here, and only if the derivative moves s.
        """
        if not root.is_piecewise:
            return root
        for node in walk([root], skip=self._settled):
            is_symbol = node.op is Op.SYMBOL
            self._moves[node] = (
                self._symbol_moves(node) if is_symbol else any(map(self._moves.get, node.args))
            )
            self._settled[node] = self._settle(node, [self._settled[arg] for arg in node.args])
        return self._settled[root]
