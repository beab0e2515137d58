"""From the graph to SymPy, for formulas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import sympy

from recbf.graph.node import Node, Op, walk

_FUNCTION_NAMES = {Op.ABS: "Abs", Op.MIN: "Min", Op.MAX: "Max", Op.POWER: "Pow", Op.MUL: "Mul"}


def _convert(node: Node, args: list[sympy.Expr]) -> sympy.Expr:
    numbers = [sympy.Rational(value.numerator, value.denominator) for value in node.numbers]
    match node.op:
        case Op.NUMBER:
            return numbers[0]
        case Op.PI:
            return sympy.pi
        case Op.SYMBOL:
            return (sympy.Dummy if node.scope else sympy.Symbol)(node.name, real=True)
        case Op.ALIAS:
            return args[0]
        case Op.SUM:
            return sympy.Add(*(n * arg for n, arg in zip(numbers, [*args, 1], strict=True)))
        case Op.RECIPROCAL:
            return 1 / args[0]
        case Op.INTEGER_POWER:
            return args[0] ** numbers[0]
        case Op.SELECT:
            return sympy.Piecewise((args[2], args[0] >= 0), (args[1], True))
    return getattr(sympy, _FUNCTION_NAMES.get(node.op, node.op.value))(*args)


def to_sympy(
    roots: Iterable[Node], known: Mapping[Node, sympy.Expr] | None = None
) -> list[sympy.Expr]:
    """Convert the roots, using `known` for the nodes that it lists.

    SymPy treats the result as a tree, so this is for expressions of modest size.
    """
    roots = list(roots)
    converted = dict(known or {})
    for node in walk(roots, skip=converted):
        converted[node] = _convert(node, [converted[arg] for arg in node.args])
    return [converted[root] for root in roots]
