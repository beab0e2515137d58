"""Has h a slope wherever it is 0?

Where it has none, ḣ = 0 for every input, so the filter lets the state go on and out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from recbf.check.engines.query import Atom, negative, nonnegative, zero
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.regimes import Pattern
from recbf.check.problem.setting import SAFE_SET, SCOPE, Binder, Decision, within
from recbf.check.results import BOUNDARY, Condition, Verdict, assignments
from recbf.graph import build as b
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, symbols_in, walk
from recbf.model.types import TIME, Method

_MOST_NODES = 400  # in a query, at the lowest effort


class Boundary:
    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier
        self._moving = {*self._setting.moving, TIME}

    def _level(self, node: Node, ignored: Iterable[Node] = ()) -> list[Atom]:
        variables = self._moving.difference(ignored)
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
        return [*edge, *self._level(h)]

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

    def _excludes(self, queries: Iterable[list[Atom]]) -> bool:
        most = _MOST_NODES * self._setting.prover.effort.scale
        small = (atoms for atoms in queries if len(walk(atom.node for atom in atoms)) <= most)
        return any(map(self._setting.excludes, small))

    def _is_sloped(self, pattern: Pattern) -> bool:
        inequality = self._inequality
        return (
            self._outputs_are_independent(pattern)
            or self._excludes(self._relaxations(pattern))
            or all(map(inequality.is_empty, inequality.cases_in(pattern, SAFE_SET)))
            or self._excludes([self._flat(pattern)])
        )

    def _is_harmless(self, pattern: Pattern) -> bool:
        """Flat points occur only for settings with no unsafe state, as for a disc of radius 0."""
        psi = self._inequality.psi
        if self._moving.issuperset(symbols_in([psi])):
            return False
        copies = {v: b.symbol(f"other {v.name}", SCOPE) for v in self._moving}
        unsafe = negative(Binder(copies)(psi))
        queries = [*self._relaxations(pattern), self._flat(pattern)]
        return self._excludes([*atoms, unsafe] for atoms in queries)

    def _flat_point(self, pattern: Pattern) -> dict[str, float] | None:
        prover, query = self._setting.prover, self._setting.query(self._flat(pattern))
        search = prover.sampled_witness if prover.is_out_of_reach(query) else prover.witness
        return Decision(Verdict.REFUTED, search(query)).point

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
            if (point := self._flat_point(pattern)) is not None:
                return self._refuted(point)
            message = "not shown: h has a slope wherever it is 0, as a start with h = 0 needs"
            condition = Condition(BOUNDARY, Verdict.UNKNOWN, message, blocks=False)
        return condition
