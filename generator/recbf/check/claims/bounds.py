"""Can an input that the actuators allow meet the inequality, wherever the state is safe?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from recbf.check.engines.confirm import Witness
from recbf.check.engines.query import Atom, negative
from recbf.check.premises.singularities import singularities
from recbf.check.problem.actuators import best_effect, best_in_box
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Decision, to_float, within
from recbf.check.results import ConstraintResult, Counterexample, Verdict, assignments
from recbf.check.running.tasks import Outcome
from recbf.derive.barrier import Barrier
from recbf.graph import build as b
from recbf.graph.node import Node

_MOST_NARROWINGS = 4
_ADVICE = "; gentler gains ask for less, and `recbf tune` searches for them"
_FIRST_ORDER_ADVICE = (
    "; a steeper filter_alpha asks for less where ψ > 0, but no gain does at ψ = 0"
)


class Bounds:
    def __init__(self, inequality: Inequality, hard: Sequence[Barrier]) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier
        # A list may be empty, so its constraints keep the state out of nothing.
        self._others = [x for x in hard if x is not self._barrier and not x.constraint.over]

    @cached_property
    def _other_margins(self) -> list[Node]:
        return [self._setting.fix(margin) for one in self._others for margin in one.safe_set]

    def _decide(self, atoms: list[Atom]) -> Decision:
        """In the safe sets of the other hard constraints too.

        One joins the query only once a solution lies outside it, since a model may have many.
        """
        setting = self._setting
        for _ in range(_MOST_NARROWINGS):
            decision = setting.decide(atoms)
            if decision.witness is None or not self._others:
                return decision
            completed = setting.complete(decision.witness, self._other_margins)
            values = zip(self._other_margins, completed[1] if completed else (), strict=False)
            broken = [margin for margin, value in values if value < 0]
            if not broken:
                return decision
            atoms = [*atoms, *within(broken, SAFE_SET)]
        return Decision(Verdict.UNKNOWN)

    def _shortfalls(self) -> Iterator[list[Atom]]:
        """Queries for a safe state where no allowed input is enough. Where L_g h is identically 0,
        the verdict itself answers."""
        inequality = self._inequality
        if self._setting.model.input_constraints:
            # They can also leave no input at all.
            effect, finite = best_effect(self._setting, [b.ZERO] * len(self._barrier.lgh))
            yield [*finite, negative(effect), *within(inequality.margins, SAFE_SET)]
        for pattern in inequality.patterns(SAFE_SET):
            regime = inequality.regime(pattern)
            if not regime.slopes:
                continue
            factor, row = b.ONE, inequality.lgh(regime)
            if len(regime.slopes) == 1 and inequality.slope_is_positive(pattern):
                # Outside the absolute values, algebra can cancel the slope.
                ((index, slope),) = regime.slopes.items()
                factor, row = inequality.bind(slope), inequality.row(index)
            effect, finite = best_effect(self._setting, row)
            best = b.add(inequality.bind(regime.residual), b.multiply(factor, effect))
            yield [*finite, *inequality.safe_part(pattern), negative(best)]

    def _refuted(self, result: ConstraintResult, witness: Witness) -> ConstraintResult | None:
        """The least input that would do is −(L_f h + α(h))·L_g h/|L_g h|², or 0 if 0 would."""
        setting = self._setting
        row = [setting.fix(entry) for entry in self._barrier.lgh]
        roots = [setting.fix(self._barrier.residual), best_in_box(setting, row)[0], *row]
        completed = setting.complete(witness, roots)
        if completed is None:
            return None
        point, (residual, effect, *slopes) = completed[0], map(to_float, completed[1])
        size = sum(slope * slope for slope in slopes)
        pairs = zip(setting.model.inputs, slopes, strict=True)
        needed = {
            name.name: -residual * slope / size + 0.0 for name, slope in pairs if slope and size
        }
        message = f"at {assignments(point)} the filter needs {assignments(needed, 6)}"
        if len(needed) > 1:
            message += " or another input that does as much"
        message += _FIRST_ORDER_ADVICE if self._barrier.order == 1 else _ADVICE
        values = {**needed, "best L_f h + L_g h·u + α(h)": residual + effect}
        if setting.model.input_constraints:
            values = needed
            if residual >= 0 or not needed:
                message = f"at {assignments(point)} [input_constraints] allow no input that will do"
        return replace(
            result,
            within_bounds=Verdict.REFUTED,
            bounds_counterexample=Counterexample(point, values),
            bounds_message=message,
        )

    def _bounds_are_valid(self) -> bool:
        """They are defined and in order where ψ ≥ 0, for every value of the parameters."""
        setting = self._setting
        ends = [(one.low, one.high) for one in setting.model.input_bounds.values()]
        written = [end for pair in ends for end in pair if end]
        written += setting.model.input_constraints.values()
        faults = [one.at for one in singularities(written, setting.fix)]
        faults += [
            (negative(setting.fix(b.subtract(high, low))),) for low, high in ends if low and high
        ]
        region = within([self._inequality.psi], SAFE_SET)
        return all(setting.excludes(at) or setting.excludes([*at, *region]) for at in faults)

    def judge(self, result: ConstraintResult) -> Outcome:
        if result.verdict is Verdict.REFUTED:
            message = "no input at all helps at the counterexample"
            result = replace(
                result, bounds_counterexample=result.counterexample, bounds_message=message
            )
            return Outcome(replace(result, within_bounds=Verdict.REFUTED), settled=True)
        model = self._setting.model
        limited = (
            e
            for u, e in zip(model.inputs, self._barrier.lgh, strict=True)
            if u in model.input_bounds
        )
        holds = result.verdict is Verdict.PROVED and self._bounds_are_valid()
        hopeless = False
        is_limited = model.input_constraints or any(entry is not b.ZERO for entry in limited)
        for atoms in self._shortfalls() if is_limited else ():
            decision = self._decide(atoms)
            if refuted := decision.witness and self._refuted(result, decision.witness):
                return Outcome(refuted, settled=True)
            if decision.verdict is not Verdict.PROVED:
                holds, hopeless = (
                    False,
                    self._setting.prover.is_out_of_reach(self._setting.query(atoms)),
                )
        if holds:
            result = replace(result, within_bounds=Verdict.PROVED, bounds_message="")
        return Outcome(
            result if holds else replace(result, within_bounds=Verdict.UNKNOWN), holds or hopeless
        )
