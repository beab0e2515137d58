"""How much arithmetic an expression needs."""

from __future__ import annotations

from collections.abc import Iterable

from recbf.graph.node import Node, Op, walk


def own_operations(node: Node) -> int:
    """The additions, multiplications and calls of one node, without its operands."""
    if node.is_constant or node.op in (Op.SYMBOL, Op.ALIAS, Op.ENTRY):
        return 0
    if node.op is Op.SUM:
        scalings = {abs(coefficient) for coefficient in node.numbers[:-1]} - {1}
        return len(node.args) - (not node.numbers[-1]) + len(scalings)
    if node.op is Op.INTEGER_POWER:
        exponent = int(node.numbers[0])
        return exponent.bit_length() + exponent.bit_count() - 2
    if node.op is Op.FACTORS:
        return int(node.numbers[0]) ** 3 // 3 + len(node.args)
    return 2 * (len(node.args) - 1) ** 2 if node.op is Op.SOLUTION else 1


def operation_count(roots: Iterable[Node]) -> int:
    return sum(map(own_operations, walk(roots)))
