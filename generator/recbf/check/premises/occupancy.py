"""Does a set hold a state, for every value of the ranged parameters?"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

from recbf.check.engines.confirm import Witness
from recbf.check.engines.query import Atom, negative, positive
from recbf.check.problem.setting import SAFE_SET, Binder, Setting, to_float, within
from recbf.check.results import Verdict, assignments
from recbf.graph import build as b
from recbf.graph.node import Node, Op, symbols_in

_MOST_STATES, _DIGITS = 6, 3


@dataclass(frozen=True)
class Vacancy:
    """Values of the ranged parameters at which the set is empty."""

    point: Mapping[str, float]
    description: str


def _values(witness: Witness) -> dict[Node, Fraction]:
    return {v: Fraction(repr(to_float(ball))) for v, ball in witness.balls.items()}


def _at(nodes: Sequence[Node], values: Mapping[Node, Fraction]) -> list[Node]:
    return list(map(Binder({v: b.number(value) for v, value in values.items()}), nodes))


class Occupancy:
    """The set is where all the `margins` are >= 0. That implies the same of the simpler `psis`."""

    def __init__(self, setting: Setting, psis: Sequence[Node], margins: Sequence[Node]) -> None:
        self._setting, self._psis, self._margins = setting, psis, margins
        self.ranged = [v for v in symbols_in(margins) if v in setting.model.parameters]

    def member(self, fixed: Mapping[Node, Fraction] | None = None) -> Witness | None:
        inside = within(_at(self._margins, fixed or {}), SAFE_SET)
        return self._setting.prover.witness(self._setting.query(inside), tidy=bool(self.ranged))

    def is_empty(self, fixed: Mapping[Node, Fraction] | None = None, *region: Atom) -> bool:
        return any(
            self._setting.excludes([*within(_at(nodes, fixed or {}), SAFE_SET), *region])
            for nodes in (self._psis, self._margins)
        )

    def _half_line(self, parameter: Node, empty: Fraction, occupied: Fraction) -> str | None:
        """A round limit beyond which the set is empty, found digit by digit."""
        side = 1 if occupied > empty else -1

        def is_empty_before(limit: Fraction) -> bool:
            gap = b.subtract(b.number(limit), b.scale(side, parameter))
            return self.is_empty(None, positive(gap))

        step = Fraction(10) ** math.floor(math.log10(abs(occupied - empty)))
        limit = math.floor(side * empty / step) * step
        if not is_empty_before(limit):
            return None
        for _ in range(_DIGITS):
            while limit + step <= side * occupied and is_empty_before(limit + step):
                limit += step
            step /= 10
        relation = "<" if side > 0 else ">"
        is_news = limit > side * empty
        return f"{parameter.name} {relation} {float(side * limit):g}" if is_news else None

    def _vacancy(self, empty: dict[Node, Fraction], occupied: dict[Node, Fraction]) -> Vacancy:
        point = {parameter.name: float(value) for parameter, value in empty.items()}
        first, *others = self.ranged
        is_simple = not others and first in empty and empty[first] != occupied.get(first)
        half_line = is_simple and self._half_line(first, empty[first], occupied[first])
        return Vacancy(point, half_line or assignments(point, 6))

    def throughout(self, member: Witness) -> Verdict | Vacancy:
        """Collect states until every value of the parameters has one, or a value has none."""
        setting, first = self._setting, _values(member)
        state, uncovered = first, []
        for _ in range(_MOST_STATES if self.ranged else 0):
            margins = _at(self._margins, {v: x for v, x in state.items() if v not in self.ranged})
            uncovered.append(negative(reduce(lambda x, y: b.call(Op.MIN, x, y), margins)))
            decision = setting.decide(uncovered)
            if decision.witness is None:
                return decision.verdict
            fixed = {v: x for v, x in _values(decision.witness).items() if v in self.ranged}
            if self.is_empty(fixed):
                return self._vacancy(fixed, first)
            if (found := self.member(fixed)) is None:
                break
            state = first | _values(found)
        return Verdict.UNKNOWN if self.ranged else Verdict.PROVED
