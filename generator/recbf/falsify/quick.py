"""The short search of `check` and `generate`."""

from __future__ import annotations

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.errors import RecbfError
from recbf.falsify.searcher import search
from recbf.graph.node import walk

_BOUNDARY_STATES = 20_000
_NODES_PER_SECOND = 2000  # that are written as C and compiled


def quick_warnings(
    derivation: Derivation, seconds: float = 2.0, precision: Precision = Precision.DOUBLE
) -> list[str]:
    """What breaks in the real loop, if anything is found in time."""
    if all(constraint.penalty for constraint in derivation.model.constraints):
        return []
    roots = [root for one in derivation.barriers for root in (one.h, one.lfh, *one.lgh)]
    if len(walk(roots)) > _NODES_PER_SECOND * seconds:
        raise RecbfError(
            "the model is too large to compile in that time; `recbf certify` searches it"
        )
    findings = search(
        derivation, boundary_states=_BOUNDARY_STATES, seconds=seconds, precision=precision
    )
    if findings.empty:
        return ["no state of [domain] was found that is in the safe set of every hard constraint"]
    if not (found := findings.counterexample):
        return []
    return [
        f"the real loop can fail, {found.headline()}\nwhat to change: {found.advice}\n"
        "`recbf certify` prints a scenario that replays this"
    ]
