"""One graph node as a C expression."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from recbf.emit.c_names import ModelNames
from recbf.emit.splines import TableHelper
from recbf.graph.build import split_factor
from recbf.graph.columns import operation
from recbf.graph.infix import Binding, InfixPrinter, Text
from recbf.graph.node import Node, Op


class CPrinter(InfixPrinter):
    """Prints an optimised graph. Sines, cosines and the bases of squares must be in `variables`."""

    def __init__(self, names: ModelNames, variables: Mapping[Node, str]) -> None:
        self._names = names
        self._variables = variables
        self.helpers: set[str] = set()

    def is_named(self, node: Node) -> bool:
        return node in self._variables

    def operand(self, node: Node) -> Text:
        return Text(self._variables[node]) if node in self._variables else self.expression(node)

    def rational(self, value: Fraction) -> Text:
        return Text(self._names.precision.literal(value))

    def is_not_negative(self, node: Node) -> str:
        """A condition that is false for NaN."""
        factor, core = split_factor(node)
        flipped = factor == -1 and not self.is_named(node)
        left = self.operand(core if flipped else node).at_least(Binding.SUM)
        return f"{left} {'<=' if flipped else '>='} {self.rational(Fraction(0)).code}"

    def other(self, node: Node) -> Text:
        match node.op:
            case Op.ALIAS:
                return self.operand(node.args[0])
            case Op.ENTRY:
                return Text(f"{self._variables[node.args[0]]}[{node.numbers[0]}]")
            case Op.INTEGER_POWER:
                base = self.operand(node.args[0]).at_least(Binding.ATOM)
                return Text(self.times.join([base] * int(node.numbers[0])), Binding.PRODUCT)
            case Op.SELECT:
                below, above = (self.operand(arg).at_least(Binding.SUM) for arg in node.args[1:])
                condition = self.is_not_negative(node.args[0])
                return Text(f"{condition} ? {above} : {below}", Binding.CONDITIONAL)
            case Op.SYMBOL:
                raise KeyError(f"no C variable for {node.name}")
        return self._call(node)

    def _call(self, node: Node) -> Text:
        function = operation(node.op).c
        if function is None:
            raise NotImplementedError(f"C has no notation for {node.op}")
        arguments = [self.operand(arg).code for arg in node.args]
        if not function.is_helper:
            return Text(f"{function.name}{self._names.precision.suffix}({', '.join(arguments)})")
        name = function.name
        if node.op in (Op.TABLE, Op.TABLE_STEP):
            name = TableHelper(node)
            arguments += map(str, node.numbers)
        self.helpers.add(name)
        return Text(f"{self._names.prefix}_{name}({', '.join(arguments)})")
