"""Is there a safe state on the limit that the drift carries over it, with no input to stop it?

There ψ and its Lie derivatives below the order are 0, and so is every input's effect on them, while
the next derivative is negative. With ε = 0 such a state meets the inequality, with nothing to
spare. A damper under a load is one example: it can hold the load only while it moves.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from recbf.check.engines.query import Atom, negative, zero
from recbf.check.premises.critical import is_sloped_distance
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Binder, within
from recbf.check.problem.vanishing import Locus
from recbf.check.results import BOUNDARY, Condition, Verdict, assignments
from recbf.derive.chain import Output, extend
from recbf.graph import build as b
from recbf.model.types import Method


class Stalls:
    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier

    def _cannot_be_safe(self) -> bool:
        """The inequality itself fails at a stall, or h is negative there."""
        barrier = self._barrier
        if barrier.order == 1 or barrier.constraint.method is Method.HOCBF:
            return True
        if barrier.constraint.method.uses_virtual:
            return False
        at_rest = Binder(dict.fromkeys(barrier.shape.symbols, b.ZERO))
        safe = within([at_rest(barrier.shape.construction.h)], SAFE_SET)
        return self._setting.excludes(self._inequality.in_outputs(safe))

    def _chain(self) -> list[Output]:
        if not self._barrier.constraint.method.uses_virtual:
            return list(self._barrier.outputs)
        chain = [self._barrier.outputs[0]]
        extend(self._setting.system, chain)
        return chain

    def _loci(self, chain: Sequence[Output]) -> Sequence[Locus]:
        if self._barrier.constraint.method.uses_virtual:
            return [Locus(tuple(map(self._setting.fix, chain[-1].rates.row)))]
        return self._inequality.vanishing(len(chain) - 1).loci

    def _open_queries(self) -> Iterator[list[Atom]]:
        setting, fix, psi = self._setting, self._setting.fix, self._inequality.psi
        chain = self._chain()
        top = chain[-1].rates
        resting = [zero(fix(output.value)) for output in chain]
        resting += [zero(fix(entry)) for output in chain[:-1] for entry in output.rates.row]
        falling = negative(fix(b.subtract(top.drift, top.disturbance_bound)))
        for locus in self._loci(chain):
            on_limit = [zero(psi), *map(zero, locus.equations)]
            stall = [*on_limit, *resting, falling]
            safe = [*stall, *within(self._inequality.margins, SAFE_SET)]
            is_sloped = is_sloped_distance(setting, psi, locus.level_in)
            if not is_sloped and not setting.excludes_one_of([on_limit, stall, safe]):
                yield safe

    def condition(self) -> Condition | None:
        """None if there is no such state."""
        condition = None
        for atoms in () if self._cannot_be_safe() else self._open_queries():
            if (point := self._setting.quick_point(atoms)) is not None:
                message = (
                    f"at {assignments(point, 6)} the state rests on the limit, no input acts on ψ, "
                    "and the drift carries it over: give the model an input that acts there, or "
                    "a constraint that keeps it from such states"
                )
                return Condition(BOUNDARY, Verdict.REFUTED, message, point)
            message = "not shown: an input acts wherever the drift would carry a state at rest over"
            condition = Condition(BOUNDARY, Verdict.UNKNOWN, f"{message} the limit", blocks=False)
        return condition
