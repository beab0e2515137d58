"""Has a function no slope at one of its zeros? A distance gets a quicker answer than its gradient.

Write it as F(a, b, …), where a, b, … are the terms that it squares. By the chain rule it has no
slope only where F has none, or where the gradients of a, b, … are dependent. For an arm, the second
is a singular pose, whose equations hold few joints each.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from recbf.check.engines.polynomials import NoNormalFormError, maximal_minors
from recbf.check.engines.query import Atom, zero
from recbf.check.problem.setting import SCOPE, Setting
from recbf.graph import build as b
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, Op, dependents, symbols_in, walk
from recbf.graph.rewrite import substitute

_MOST_PARTS, _MOST_NODES = 3, 400
# A large model gets no second round, and seven joints need this much.
_LEAST_EFFORT = 1


def _dependent_gradients(parts: Sequence[Node], variables: Sequence[Node]) -> list[Atom]:
    """Only the minors that share the first columns: all of them would slow the engines down."""
    shared, others = variables[: len(parts) - 1], variables[len(parts) - 1 :]
    atoms: list[Atom] = []
    for last in others:
        block = [[differentiate(part, v) for v in (*shared, last)] for part in parts]
        with suppress(NoNormalFormError):
            atoms += map(zero, maximal_minors(block))
    return atoms


def is_sloped_distance(setting: Setting, function: Node, variables: Sequence[Node]) -> bool:
    """True only if the function has a slope in these variables wherever it is 0."""
    nodes, varying = walk([function]), dependents([function], variables)
    squared = (node.args[0] for node in nodes if node.op is Op.INTEGER_POWER and node in varying)
    names = {part: b.symbol(f"part {i}", SCOPE) for i, part in enumerate(dict.fromkeys(squared))}
    if not 1 < len(names) <= min(_MOST_PARTS, len(variables) - 1) or len(nodes) > _MOST_NODES:
        return False
    (outer,) = substitute([function], names)
    if function.is_piecewise or not set(variables).isdisjoint(symbols_in([outer])):
        return False
    level = [zero(differentiate(outer, name)) for name in names.values()]
    return setting.excludes([zero(outer), *level]) and setting.excludes_with_effort(
        [zero(function), *_dependent_gradients(list(names), variables)], _LEAST_EFFORT
    )
