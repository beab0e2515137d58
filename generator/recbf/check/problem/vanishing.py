"""Where the input row of an output vanishes, as equations simpler than the row itself.

Let y be an earlier output, with this one equal to L_f^k y, and let no input reach any state xᵢ of y
in fewer than k + 1 derivatives. The chain rule then gives

    L_g L_f^k y = Σ ∂y/∂xᵢ · L_g L_f^k xᵢ.

So the row vanishes only where that gradient does, or where the rows of the states are dependent.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

from recbf.check.engines.algebra import simplify
from recbf.check.engines.polynomials import NoNormalFormError, maximal_minors
from recbf.check.engines.query import zero
from recbf.check.problem.setting import Setting
from recbf.derive.barrier import Barrier
from recbf.derive.system import Row
from recbf.graph import build as b
from recbf.graph.derivative import Derivative, differentiate
from recbf.graph.node import Node, symbols_in
from recbf.model.types import TIME


@dataclass(frozen=True)
class Locus:
    """A set on which the row is 0."""

    equations: tuple[Node, ...]
    # Simpler expressions that outputs, by index, are equal to on it.
    outputs: Mapping[int, Node] = field(default_factory=dict)
    # If the equations say that ψ has no slope in some states, those states.
    level_in: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Vanishing:
    """The row is 0 exactly on the union of the loci, wherever `relies_on` is defined."""

    loci: tuple[Locus, ...]
    relies_on: tuple[Node, ...] = ()


class VanishingRows:
    def __init__(self, setting: Setting) -> None:
        self._setting, self._system = setting, setting.system
        self._rates = cache(self._system.rates)
        self.minors = cache(self._minors)

    def _minors(self, rows: tuple[Row, ...]) -> list[Node] | None:
        """Expressions that all vanish exactly where the rows are dependent; None if too large."""
        if len(rows) > len(self._setting.model.inputs):
            return []
        matrix = [[self._setting.fix(entry) for entry in row] for row in rows]
        if len(matrix) == 1:
            return [entry for entry in matrix[0] if entry is not b.ZERO]
        try:
            return maximal_minors(matrix)
        except NoNormalFormError:
            return None

    def _are_independent(self, rows: tuple[Row, ...]) -> bool:
        minors = self.minors(rows)
        return minors is not None and not simplify(self._setting.query(map(zero, minors)))

    def _derivative_of(self, state: Node, count: int) -> Node | None:
        """L_f^count of a state, unless an input reaches it sooner."""
        value = state
        for _ in range(count):
            if value in self._system.velocities or self._rates(value).has_input:
                return None
            value = self._rates(value).drift
        return value

    def _is_driven(self, value: Node) -> bool:
        return value in self._system.velocities or self._rates(value).has_input

    def _rows_of(self, values: Sequence[Node]) -> tuple[Row, ...]:
        """Rows whose independence implies that of the values' own, with the mass matrix left out
        if possible: it is invertible, so independent forces give independent accelerations."""
        others = [value for value in values if value not in self._system.velocities]
        if len(others) < len(values) == len(set(values)):
            forces = (*(self._rates(v).row for v in others), *(f.row for f in self._system.forces))
            if self._are_independent(forces):
                return forces
        return tuple(self._rates(value).row for value in values)

    def _through(self, barrier: Barrier, index: int, earlier: int) -> Vanishing:
        """The row of output `index`, factored through output `earlier` or a later one."""
        fix, outputs = self._setting.fix, barrier.outputs
        if earlier > index:
            return Vanishing((Locus(tuple(map(fix, outputs[index].rates.row))),))
        output = outputs[earlier].value
        held = set(symbols_in([output]))
        values = {
            x: self._derivative_of(x, index - earlier) for x in self._setting.moving if x in held
        }
        driven = {x: value for x, value in values.items() if value and self._is_driven(value)}
        rows = self._rows_of(list(driven.values())) if driven and all(values.values()) else ()
        minors = self.minors(rows) if rows else None
        if not minors:
            return self._through(barrier, index, earlier + 1)

        gradient = [differentiate(output, state) for state in driven]
        known = {}
        if earlier < index:
            # With that gradient at 0, only time and the other states move the earlier output.
            seeds = {x: self._rates(x).drift for x in values if x not in driven}
            known[earlier + 1] = fix(Derivative({**seeds, TIME: b.ONE})(output))
        loci = [Locus(tuple(map(fix, gradient)), known, tuple(driven) if earlier == 0 else ())]
        relies_on = [*gradient, *(entry for row in rows for entry in row)]
        if len(rows) == 1:
            loci.append(Locus(tuple(minors)))
        elif not self._are_independent(rows):
            rest = self._through(barrier, index, earlier + 1)
            loci += [Locus((*minors, *locus.equations), locus.outputs) for locus in rest.loci]
            relies_on += rest.relies_on
        return Vanishing(tuple(loci), tuple(relies_on))

    def vanishing(self, barrier: Barrier, index: int) -> Vanishing:
        outputs = barrier.outputs[: index + 1]
        is_chain = all(one.rates.drift is after.value for one, after in pairwise(outputs))
        return self._through(barrier, index, 0 if is_chain else index)
