"""Rigorous evaluation in Arb's ball arithmetic. An undefined value is a ball that is not finite."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx, fmpq

from recbf.graph.build import UndefinedError
from recbf.graph.node import Node, Op, walk


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    previous, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = previous


def ball(value: Fraction | int) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def _apply(node: Node, args: list[arb]) -> arb:
    if node.op is Op.SELECT:
        switch, below, above = args
        if not switch.is_finite():
            return arb.nan()
        return above if switch >= 0 else below if switch < 0 else below.union(above)
    if not all(arg.is_finite() for arg in args):
        return arb.nan()
    match node.op:
        case Op.NUMBER:
            return ball(node.numbers[0])
        case Op.PI:
            return arb.pi()
        case Op.ALIAS:
            return args[0]
        case Op.SUM:
            terms = (ball(factor) * arg for factor, arg in zip(node.numbers, args, strict=False))
            return sum(terms, ball(node.numbers[-1]))
        case Op.MUL:
            return args[0] * args[1]
        case Op.RECIPROCAL:
            return 1 / args[0]
        case Op.INTEGER_POWER:
            # Arb's own power gives NaN for a ball around zero.
            result = args[0]
            for bit in bin(int(node.numbers[0]))[3:]:
                result = result * result * (args[0] if bit == "1" else 1)
            return result
        case Op.POWER:
            return args[0] ** args[1]
        case Op.ATAN2:
            return arb.atan2(*args)
        case Op.ABS:
            return abs(args[0])
        case Op.SIGN:
            return args[0].sgn()
    method: Callable[..., arb] = getattr(args[0], node.op.value)
    return method(*args[1:])


def evaluate(roots: Iterable[Node], values: Mapping[Node, arb]) -> list[arb]:
    """Enclose the roots at the current precision; `values` covers every symbol."""
    roots = list(roots)
    known = dict(values)
    for node in walk(roots, skip=values):
        if node.op is Op.SYMBOL:
            raise KeyError(node.name)
        known[node] = _apply(node, [known[arg] for arg in node.args])
    return [known[root] for root in roots]


def constant_value(node: Node) -> float:
    """An expression without symbols as a double; raises `UndefinedError` if it has none."""
    with working_precision(2048):
        (value,) = evaluate([node], {})
        if not value.is_finite():
            raise UndefinedError("the value is undefined or not a real number")
        result = 0.0 if value.contains(0) and value.rad() < 1e-320 else float(value)
        if abs(result) == float("inf"):
            raise UndefinedError("the value is too large for a double")
        if not (value.rad() <= 1e-20 * abs(result) or value.rad() < 1e-320):
            raise UndefinedError("the value cannot be computed accurately")
        return result
