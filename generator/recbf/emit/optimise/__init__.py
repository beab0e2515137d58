"""General passes that make a graph cheaper to evaluate. None changes its exact value, except
that `fold_constants` rounds irrational constants to doubles."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from recbf.emit.optimise.angles import share_angles, tangents_from_sines
from recbf.emit.optimise.constants import fold_constants
from recbf.emit.optimise.powers import powers_by_squaring, roots_for_half_powers
from recbf.emit.optimise.sums import factor_sums, flatten_sums, group_coefficients
from recbf.graph.node import Node

PASSES: tuple[Callable[[Sequence[Node]], list[Node]], ...] = (
    fold_constants,
    roots_for_half_powers,
    tangents_from_sines,
    share_angles,
    flatten_sums,
    factor_sums,
    group_coefficients,
    powers_by_squaring,  # last, since the constructors would join its products again
)


def optimise(roots: Sequence[Node]) -> list[Node]:
    result = list(roots)
    for improve in PASSES:
        result = improve(result)
    return result
