"""The conditions "bounded" and "closed": the safe set has an end, and keeps within the domain."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

from recbf.certify.conditions.obligation import Claim, Condition, Obligation
from recbf.certify.conditions.ranges import constant_ends, fixed_parameters
from recbf.certify.conditions.scene import Scene
from recbf.certify.engine.tape import Term
from recbf.check.problem.surroundings import surroundings
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.graph.rewrite import substitute
from recbf.model.types import Interval

# A set that reaches this far is taken to have no end.
_FAR = 2.0**30


def bounded_obligations(scene: Scene, read: Collection[Term]) -> Iterator[Obligation]:
    """The other conditions do not need these, but would fail without saying why."""
    for symbol, variable in scene.variables.items():
        if variable in read and not all(map(math.isfinite, variable.ends)):
            doubt = f"the safe set may have no end in {symbol.name}; give it a range in [domain]"
            claim = Claim([scene.tape.term(_FAR) - abs(variable)], doubt)
            yield Obligation(Condition.BOUNDED, symbol.name, [claim])


def _follows_from_a_psi(scene: Scene, state: Node, sign: int, end: Node) -> bool:
    """Whether some hard ψ is a plain limit on the state, at this end of its range or within it."""
    for barrier in scene.hard:
        (psi,) = substitute([barrier.constraint.psi], fixed_parameters(scene.model))
        terms = b.linear_form(psi)
        slope = terms.pop(state, 0)
        if slope * sign < 0 and all(term.is_constant for term in terms):
            at_end = b.linear([(slope, end), *((factor, term) for term, factor in terms.items())])
            if at_end is b.ZERO or constant_ends(at_end)[1] <= 0:
                return True
    return False


def closed_obligations(scene: Scene) -> Iterator[Obligation]:
    assumed = surroundings(scene.model)
    for state in scene.model.states:
        interval = scene.model.domain.get(state, Interval())
        for sign, side, end in ((-1, "lower", interval.low), (1, "upper", interval.high)):
            if end is None or state in assumed or _follows_from_a_psi(scene, state, sign, end):
                continue
            # The room to the face is no less, at any time, than a line between its two ends.
            beyond = scene.now(state) + scene.period * scene.speeds[state] - scene.now(end)
            doubt = (
                f"{state.name} may cross the {side} end of its range; widen the range, or add a "
                "constraint that keeps it inside"
            )
            claim = Claim([-beyond if sign > 0 else beyond], doubt)
            yield Obligation(Condition.CLOSED, f"the {side} end of {state.name}", [claim], True)
