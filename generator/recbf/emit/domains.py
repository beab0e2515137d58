"""Tests that each function's argument is in its domain, for builds with fast math.

Otherwise a NaN tells. Fast math lets a compiler drop one in a comparison or by algebra, and not
every compiler can be told to leave a file out. These tests compare finite numbers only.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

from recbf.derive.derivation import Derivation
from recbf.derive.gains import apply_gain
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.graph import build as b
from recbf.graph.node import Node, Op, dependents, walk
from recbf.model.types import Model

# For an operation with the arguments {0} and {1}, the condition under which it is defined.
_CONDITIONS = {
    Op.SQRT: "{0} >= {zero}",
    Op.LOG: "{0} > {zero}",
    Op.ASIN: "fabs{f}({0}) <= {one}",
    Op.ACOS: "fabs{f}({0}) <= {one}",
    Op.RECIPROCAL: "fabs{f}({0}) > {zero}",
    Op.POWER: "({0} >= {zero}) || (floor{f}({1}) >= {1})",
}


def _written(model: Model) -> Iterator[Node]:
    """The model's own expressions. A derivative may be undefined on a branch that is not taken."""
    yield from model.dynamics.values()
    if model.mechanics:
        yield from chain(model.mechanics.forces, *model.mechanics.mass_matrix)
    for constraint in model.constraints:
        yield from (constraint.psi, *constraint.virtual.values())
    for items in model.lists:
        yield from items.rates.values()
    yield from (goal.value for goal in model.goals)


def _applied_gains(derivation: Derivation) -> list[Node]:
    """What the rectifiers' tests and the filter's α need on every branch."""
    roots = [
        root
        for barrier in derivation.barriers
        for root in (*barrier.switches, apply_gain(barrier.gains.filter_alpha, barrier.h))
    ]
    branching = {node for node in walk(roots) if node.op is Op.SELECT}
    return [node for node in walk(roots, skip=branching) if node.op is not Op.RECIPROCAL]


def _partial_nodes(derivation: Derivation) -> list[Node]:
    model = derivation.model
    rows = [(one.h, one.lfh, *one.lgh) for one in derivation.barriers]
    rows += [(*one.a, one.b) for one in derivation.goal_rows]
    used = set(walk(chain(*rows)))
    bounds = (end for bound in model.input_bounds.values() for end in (bound.low, bound.high))
    settings = [*model.input_constraints.values(), *chain(*model.cost_matrix or ())]
    settings += [*filter(None, bounds), *model.input_weights.values()]
    nodes = [node for node in walk(_written(model)) if node in used]
    nodes += [*walk(settings), *_applied_gains(derivation)]
    # A division by 0 shows in the result unless it lies behind a kink.
    behind_kinks = set(walk(node for node in nodes if node.op in (Op.MIN, Op.MAX, Op.SIGN)))
    return [
        node
        for node in dict.fromkeys(nodes)
        if node.op in _CONDITIONS and not node.is_constant
        if node.op is not Op.RECIPROCAL or node in behind_kinks
    ]


def _test(body: Body, op: Op, arguments: Sequence[Node]) -> None:
    precision = body.names.precision
    body.compute(arguments, keep=True)
    if op is Op.POWER and b.rational_value(arguments[1]) is not None:
        op = Op.SQRT  # a whole exponent would have made another operation
    condition = _CONDITIONS[op].format(
        *map(body.value, arguments),
        zero=precision.literal(0),
        one=precision.literal(1),
        f=precision.suffix,
    )
    with body.block(f"if (!({condition}))"):
        body.statement("return 0;")


def defined_body(derivation: Derivation, names: ModelNames) -> Body | None:
    model, nodes = derivation.model, _partial_nodes(derivation)
    if not nodes:
        return None
    roots = optimise([argument for node in nodes for argument in node.args])
    remaining = iter(roots)
    tests = {node: [next(remaining) for _ in node.args] for node in nodes}
    of_list = {items.name: dependents(nodes, items.fields) for items in model.lists}
    body = Body(names, roots, "i")
    body.load(model.states, (f"x[{index}]" for index in names.state_indices))
    for node in nodes:
        if not any(node in varying for varying in of_list.values()):
            _test(body, node.op, tests[node])
    for name, varying in of_list.items():
        if own := [node for node in nodes if node in varying]:
            with body.block(f"for (int i = 0; i < p->{names.lists[name].count}; ++i)"):
                body.refer(names.lists[name].references())
                for node in own:
                    _test(body, node.op, tests[node])
    body.statement("return 1;")
    return body
