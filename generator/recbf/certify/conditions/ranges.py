"""The range over which each state, parameter and the time must be covered."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator
from fractions import Fraction
from itertools import chain

from recbf.certify.engine.tape import Ends, outward
from recbf.graph import build as b
from recbf.graph.columns import operation
from recbf.graph.derivative import differentiate
from recbf.graph.intervals import constant_span
from recbf.graph.node import Node, Op, dependents, walk
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Interval, Model

_PERIODIC = (Op.SIN, Op.COS, Op.TAN, Op.WRAP)


def constant_ends(node: Node) -> Ends:
    low, high = constant_span(node)
    return float(low), float(high)


def domain_ends(model: Model, symbol: Node) -> Ends:
    """Doubles around the symbol's range in [domain], infinite where it has no end."""
    interval = model.domain.get(symbol, Interval())
    return (
        constant_ends(interval.low)[0] if interval.low else -math.inf,
        constant_ends(interval.high)[1] if interval.high else math.inf,
    )


def fixed_parameters(model: Model) -> dict[Node, Node]:
    return {p: default for p, default in model.parameters.items() if p not in model.domain}


def _expressions(model: Model) -> Iterator[Node]:
    """All that the plant and the filter are derived from, and that can hold a state."""
    yield from model.dynamics.values()
    if model.mechanics:
        yield from chain(model.mechanics.forces, *model.mechanics.mass_matrix)
    for constraint in model.constraints:
        yield from (constraint.psi, *constraint.virtual.values())
    yield from (goal.value for goal in model.goals)
    yield from chain(model.input_constraints.values(), *(model.cost_matrix or ()))


def is_smooth(roots: Iterable[Node], moving: Container[Node]) -> bool:
    """Whether derivatives tell all: nothing that moves has a kink, a jump or a table's knots."""
    ops = (node.op for node in walk(roots) if node in moving)
    return not any(op is Op.TABLE or operation(op).kink for op in ops)


def _frequencies(model: Model, symbol: Node) -> list[Node] | None:
    """The k of each sin(k·symbol + …) and the like, if the symbol stands nowhere else."""
    roots = substitute(_expressions(model), fixed_parameters(model))
    moved = dependents(roots, [symbol])
    waves = {
        node: frequency
        for node in walk(roots)
        if node.op in _PERIODIC and node in moved and is_smooth(node.args, moved)
        if (frequency := differentiate(node.args[0], symbol)).is_constant
    }
    return None if symbol in walk(roots, skip=waves) else list(waves.values())


def repeat_length(model: Model, symbol: Node) -> float | None:
    """No less than a shift of the symbol that changes nothing in the model, if one is evident."""
    try:
        parts = [b.split_factor(frequency) for frequency in _frequencies(model, symbol) or ()]
    except b.UndefinedError:
        return None
    if len({core for _, core in parts}) != 1 or not all(factor for factor, _ in parts):
        return None
    common = Fraction(
        math.gcd(*(factor.numerator for factor, _ in parts)),
        math.lcm(*(factor.denominator for factor, _ in parts)),
    )
    length = b.call(Op.ABS, b.divide(b.scale(2 / common, b.PI), parts[0][1]))
    high = constant_ends(length)[1]
    return high if math.isfinite(high) else None


def covered_ends(model: Model, symbol: Node) -> Ends:
    """The range of a state or the time; one turn stands for all if it has no end and repeats."""
    ends = domain_ends(model, symbol)
    if ends == (-math.inf, math.inf) and (length := repeat_length(model, symbol)):
        return 0.0, length
    return ends


def row_times(model: Model) -> Ends:
    """The times for which rows are built: with a delay, those go on past the end of the range."""
    assert model.controller
    low, high = covered_ends(model, TIME)
    if math.isfinite(domain_ends(model, TIME)[1]):
        return outward(low, Fraction(high) + model.controller.delay)
    return low, high
