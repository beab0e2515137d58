"""h and its derivatives with each rectifier known to be acting or idle."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from recbf.check.engines.query import Atom, negative, nonnegative
from recbf.derive.barrier import Barrier
from recbf.derive.gains import apply_gain
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node, Op
from recbf.graph.rewrite import rewrite

# For each rectifier, whether it acts.
Pattern = tuple[bool, ...]


@dataclass(frozen=True)
class Regime:
    """In the symbols of `Barrier.shape`."""

    guards: tuple[Atom, ...]  # hold exactly where the pattern does
    margins: tuple[Node, ...]  # of the safe set, with h last
    residual: Node  # L_f h + α(h) − margin, for the worst disturbance
    nominal_lfh: Node  # with each disturbance at its middle
    slopes: Mapping[int, Node]  # those that are not 0


def regime(barrier: Barrier, pattern: Pattern) -> Regime:
    shape = barrier.shape
    construction = shape.construction
    acts = dict(zip(construction.switches, pattern, strict=True))

    def take_branch(node: Node, args: list[Node]) -> Node | None:
        if node.op is Op.SELECT and node.args[0] in acts:
            return args[1] if acts[node.args[0]] else args[2]
        return args[0] if node.op is Op.ALIAS else None

    groups = [
        construction.switches,
        (*construction.further_margins, construction.h),
        [shape.lfh],
        shape.slopes.values(),
    ]
    resolved = iter(rewrite((node for group in groups for node in group), take_branch))
    switches, margins, (lfh,), slopes = ([next(resolved) for _ in group] for group in groups)
    return Regime(
        tuple(
            negative(s) if acting else nonnegative(s)
            for s, acting in zip(switches, pattern, strict=True)
        ),
        tuple(margins),
        b.add(lfh, apply_gain(barrier.gains.filter_alpha, margins[-1]), b.negate(barrier.margin)),
        Derivative(dict(zip(shape.symbols, shape.rates, strict=True)))(margins[-1]),
        {j: slope for j, slope in zip(shape.slopes, slopes, strict=True) if slope is not b.ZERO},
    )
