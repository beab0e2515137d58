"""Can an input inside `[input_bounds]` meet the inequality, everywhere in the safe set?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from recbf.check.engines.confirm import Witness
from recbf.check.engines.query import Atom, negative, nonnegative, nonpositive, zero
from recbf.check.premises.singularities import singularities
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import SAFE_SET, Setting, to_float
from recbf.check.results import ConstraintResult, Counterexample, Verdict, assignments
from recbf.check.running.tasks import Outcome
from recbf.graph import build as b
from recbf.graph.node import Node, Op
from recbf.model.types import Interval

_HALF = Fraction(1, 2)


def best_effect(setting: Setting, row: Sequence[Node]) -> tuple[Node, list[Atom]]:
    """The greatest row·u inside the bounds, and the atoms that hold where it is finite."""
    terms, atoms = [], []
    for entry, name in zip(row, setting.model.inputs, strict=True):
        interval = setting.model.input_bounds.get(name, Interval())
        low, high = (end and setting.fix(end) for end in (interval.low, interval.high))
        if low and high:
            middle, reach = (
                b.scale(_HALF, end) for end in (b.add(high, low), b.subtract(high, low))
            )
            terms.append(b.dot((middle, reach), (entry, b.call(Op.ABS, entry))))
            atoms.append(nonnegative(reach))
        else:
            terms.append(b.multiply(entry, low or high or b.ZERO))
            atoms.append(nonpositive(entry) if low else nonnegative(entry) if high else zero(entry))
    return b.add(*terms), atoms


class Bounds:
    def __init__(self, inequality: Inequality) -> None:
        self._inequality = inequality
        self._setting, self._barrier = inequality.setting, inequality.barrier

    def _shortfalls(self) -> Iterator[list[Atom]]:
        """Queries for a safe state where no allowed input is enough. Where L_g h is identically 0,
        the verdict itself answers."""
        inequality = self._inequality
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
        roots = [setting.fix(self._barrier.residual), best_effect(setting, row)[0], *row]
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
        return replace(
            result,
            within_bounds=Verdict.REFUTED,
            bounds_counterexample=Counterexample(
                point, {**needed, "best L_f h + L_g h·u + α(h)": residual + effect}
            ),
            bounds_message=f"{message}; gentler gains or a smaller [domain] ask for less",
        )

    def _bounds_are_valid(self) -> bool:
        """They are defined and in order for every value of the parameters that is checked."""
        setting = self._setting
        ends = [(one.low, one.high) for one in setting.model.input_bounds.values()]
        written = [end for pair in ends for end in pair if end]
        faults = [one.at for one in singularities(written, setting.fix)]
        faults += [
            (negative(setting.fix(b.subtract(high, low))),) for low, high in ends if low and high
        ]
        return all(map(setting.excludes, faults))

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
        for atoms in self._shortfalls() if any(entry is not b.ZERO for entry in limited) else ():
            decision = self._setting.decide(atoms)
            if refuted := decision.witness and self._refuted(result, decision.witness):
                return Outcome(refuted, settled=True)
            if decision.verdict is not Verdict.PROVED:
                holds, hopeless = (
                    False,
                    self._setting.prover.is_out_of_reach(self._setting.query(atoms)),
                )
        verdict = Verdict.PROVED if holds else Verdict.UNKNOWN
        return Outcome(replace(result, within_bounds=verdict), holds or hopeless)
