"""Expressions in the model file's own notation, for messages and comments."""

from __future__ import annotations

from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction
from itertools import count

from recbf.graph.build import alias, rebuild
from recbf.graph.columns import operation
from recbf.graph.infix import Binding, InfixPrinter, Text
from recbf.graph.node import Node, Op, use_counts, walk
from recbf.graph.operations.tabulated import derivative_name, orders_of

_BRIEF_LENGTH = 80
# `abbreviate` names a shared part above the first size, and any part above the second.
_SHARED_SIZE, _LARGEST_SIZE = 12, 400


def decimal_text(value: Fraction) -> str:
    """The value to 17 digits, however large its numerator and denominator."""
    context = Context(prec=17)
    quotient = context.divide(Decimal(value.numerator), Decimal(value.denominator))
    quotient = quotient.normalize(context)
    return format(quotient, "f" if -6 < quotient.adjusted() < 12 else "e")


class _FormulaPrinter(InfixPrinter):
    times, over = "*", "/"

    def __init__(self, root: Node, limit: int | None) -> None:
        self._texts: dict[Node, Text] = {}
        for node in walk(root.args, skip=_Aliases()):
            text = self.expression(node)
            self._texts[node] = Text("…") if limit and len(text.code) > limit else text

    def is_named(self, node: Node) -> bool:
        return False

    def operand(self, node: Node) -> Text:
        return Text(node.name) if node.op is Op.ALIAS else self._texts[node]

    def rational(self, value: Fraction) -> Text:
        decimal = decimal_text(value)
        if len(decimal) > 15 and value.denominator > 1 and max(value.as_integer_ratio()) < 10**9:
            return Text(str(value), Binding.PRODUCT)
        return Text(decimal)

    def other(self, node: Node) -> Text:
        args = [self.operand(arg) for arg in node.args]
        match node.op:
            case Op.SYMBOL | Op.ALIAS:
                return Text(node.name)
            case Op.PI:
                return Text("pi")
            case Op.INTEGER_POWER | Op.POWER:
                exponent = args[1].at_least(Binding.ATOM) if args[1:] else node.numbers[0]
                return Text(f"{args[0].at_least(Binding.ATOM)}^{exponent}", Binding.POWER)
            case Op.SELECT:
                switch, below, above = (arg.at_least(Binding.SUM) for arg in args)
                return Text(f"{below} if {switch} < 0 else {above}", Binding.CONDITIONAL)
            case Op.TABLE | Op.TABLE_STEP:
                function: str | None = derivative_name(node.name, orders_of(node))
            case _:
                function = operation(node.op).text
        if function is None:
            raise NotImplementedError(f"formulas have no notation for {node.op}")
        return Text(f"{function}({', '.join(arg.code for arg in args)})")


class _Aliases:
    def __contains__(self, node: object) -> bool:
        return isinstance(node, Node) and node.op is Op.ALIAS


def formula(node: Node) -> str:
    """The expression, with aliases by name. `abbreviate` a graph with much sharing first."""
    return _FormulaPrinter(node, None).expression(node).code


def brief(node: Node) -> str:
    """The expression for a message: long parts become an ellipsis."""
    return _FormulaPrinter(node, _BRIEF_LENGTH).expression(node).code


def abbreviate(roots: Iterable[Node]) -> list[Node]:
    """Name the large shared parts, so that the formulas are no larger than the graph."""
    roots = list(roots)
    uses = use_counts(roots)
    taken = {node.name for node in uses}
    names = (name for index in count(1) if (name := f"w{index}") not in taken)
    result: dict[Node, Node] = {}
    sizes: dict[Node, int] = {}
    for node, times_used in uses.items():
        size = 1 if node.op is Op.ALIAS else 1 + sum(sizes[arg] for arg in node.args)
        result[node] = rebuild(node, [result[arg] for arg in node.args])
        if size > (_SHARED_SIZE if times_used > 1 else _LARGEST_SIZE):
            result[node], size = alias(next(names), result[node], "abbreviation"), 1
        sizes[node] = size
    return [result[root] for root in roots]


def aliases_in(roots: Iterable[Node]) -> list[Node]:
    """The named parts under the roots, each after those that it uses."""
    return [node for node in walk(roots) if node.op is Op.ALIAS]
