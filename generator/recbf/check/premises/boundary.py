"""Has h a slope wherever it is 0?

Where it has none, ḣ = 0 for every input, so the filter lets the state go on and out. A slope in
what no input reaches, such as time, counts only where that moves h.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from recbf.check.engines.query import Atom, negative, nonnegative, zero
from recbf.check.premises.critical import is_sloped_distance
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.regimes import Pattern
from recbf.check.problem.setting import SAFE_SET, SCOPE, Binder, within
from recbf.check.results import BOUNDARY, Condition, Verdict, assignments
from recbf.derive.exogenous import exogenous_states
from recbf.graph import build as b
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, symbols_in
from recbf.model.types import TIME, Method


class Boundary:
    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier
        self._moving = {*self._setting.moving, TIME}
        model = self._setting.model
        led = (field for items in model.lists for field in items.rates)
        self._steered = set(model.states) - exogenous_states(model)
        # An item may follow the states, and so be steered through them.
        follows = {f: set(symbols_in(self._setting.system.exogenous_rates[f].entries)) for f in led}
        while more := {f for f in follows if follows[f] & self._steered} - self._steered:
            self._steered |= more

    def _level(self, node: Node, ignored: Iterable[Node] = ()) -> list[Atom]:
        variables = self._steered.difference(ignored)
        return [zero(differentiate(node, v)) for v in symbols_in([node]) if v in variables]

    def _last_output(self, pattern: Pattern) -> int | None:
        """The last output that h holds in this pattern, if h is known to rise with it."""
        method = self._barrier.constraint.method
        if method is Method.HOCBF:
            return self._barrier.order - 1
        if method is Method.BACKSTEPPING or sorted(pattern, reverse=True) != list(pattern):
            return None
        gamma = self._inequality.rules.gamma_class()
        return sum(pattern) if gamma is None or gamma.verdict is Verdict.PROVED else None

    def _edge(self, pattern: Pattern) -> tuple[Node, list[Atom]]:
        """h in this pattern, and the atoms of its boundary."""
        h = self._inequality.bind(self._inequality.regime(pattern).margins[-1])
        return h, [zero(h), *self._inequality.safe_part(pattern)]

    def _flat(self, pattern: Pattern) -> list[Atom]:
        h, edge = self._edge(pattern)
        rate = self._inequality.bind(self._inequality.regime(pattern).nominal_lfh)
        is_steered = (self._moving - self._steered).isdisjoint(symbols_in([h]))
        return [*edge, *self._level(h), *([] if is_steered else [zero(rate)])]

    def _relaxations(self, pattern: Pattern) -> Iterator[list[Atom]]:
        """Simpler queries that every flat point of the pattern satisfies."""
        inequality, last = self._inequality, self._last_output(pattern)
        if last == 0:
            yield [zero(inequality.psi), *self._level(inequality.psi)]
        elif last:
            # A variable that only the last output holds moves h exactly where it moves that.
            *earlier, top = map(inequality.bind, self._barrier.shape.symbols[: last + 1])
            level = self._level(top, ignored=symbols_in(earlier))
            switches = self._barrier.shape.construction.switches[:1]
            acting = [negative(inequality.bind(switch)) for switch in switches]
            yield [*level, nonnegative(inequality.psi), *acting]
            yield [*level, *self._edge(pattern)[1]]
        # No slope means no rate, whatever the model is.
        regime = inequality.regime(pattern)
        in_shape = [zero(regime.margins[-1]), zero(regime.nominal_lfh), *regime.guards]
        yield inequality.in_outputs([*in_shape, *within(regime.margins, SAFE_SET)])

    def _outputs_are_independent(self, pattern: Pattern) -> bool:
        """Where the leading row is not 0, ψ and its Lie derivatives have independent gradients.

        The gradient of h is a combination of those, and one of its weights is not 0.
        """
        inequality, barrier = self._inequality, self._barrier
        is_chain = not inequality.is_mixed and not barrier.constraint.method.uses_virtual
        rates = (entry for output in barrier.outputs for entry in output.rates.entries)
        if not (is_chain and self._last_output(pattern)) or any(x.is_piecewise for x in rates):
            return False
        cases = inequality.row_cases(pattern, SAFE_SET, barrier.order - 1)
        return all(map(inequality.is_empty, cases))

    def _is_sloped(self, pattern: Pattern) -> bool:
        inequality, psi = self._inequality, self._inequality.psi
        held = set(symbols_in([psi])) & self._steered
        states = [state for state in self._setting.moving if state in held]
        return (
            self._outputs_are_independent(pattern)
            or self._setting.excludes_one_of(self._relaxations(pattern))
            or (self._last_output(pattern) == 0 and is_sloped_distance(self._setting, psi, states))
            or all(map(inequality.is_empty, inequality.cases_in(pattern, SAFE_SET)))
            or self._setting.excludes_one_of([self._flat(pattern)])
        )

    def _is_harmless(self, pattern: Pattern) -> bool:
        """Flat points occur only for settings with no unsafe state, as for a disc of radius 0."""
        psi = self._inequality.psi
        if self._moving.issuperset(symbols_in([psi])):
            return False
        copies = {v: b.symbol_for("other {}", SCOPE, v) for v in self._moving}
        unsafe = negative(Binder(copies)(psi))
        queries = [*self._relaxations(pattern), self._flat(pattern)]
        return self._setting.excludes_one_of([*atoms, unsafe] for atoms in queries)

    def _refuted(self, point: dict[str, float]) -> Condition:
        cure = (
            "a quantity to drive to 0 belongs in [goals]"
            if self._barrier.constraint.penalty
            else "write a ψ that crosses 0 with a slope, as 1 - x does and (1 - x)^3 does not"
        )
        message = (
            f"h has no slope on its boundary at {assignments(point, 6)}, so no input can keep "
            f"h ≥ 0 there: {cure}"
        )
        return Condition(BOUNDARY, Verdict.REFUTED, message, point)

    def condition(self) -> Condition:
        condition = Condition(BOUNDARY, Verdict.PROVED, "h has a slope wherever it is 0")
        for pattern in self._inequality.patterns(SAFE_SET):
            if self._is_sloped(pattern) or self._is_harmless(pattern):
                continue
            if (point := self._setting.quick_point(self._flat(pattern))) is not None:
                return self._refuted(point)
            message = "not shown: h has a slope wherever it is 0, as a start with h = 0 needs"
            condition = Condition(BOUNDARY, Verdict.UNKNOWN, message, blocks=False)
        return condition
