"""The inequality of a held row, and how far from its root the C can put w*."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property

from recbf.certify.conditions.obligation import positive
from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.tape import Term
from recbf.certify.engine.terms import Values
from recbf.derive.barrier import Barrier
from recbf.derive.effect import CROSSING_ROUNDINGS, SEARCH_NUDGE, Crossing, Effect, RootSearch
from recbf.derive.gains import apply_gain, linear_slope
from recbf.derive.held import EFFECT
from recbf.falsify.diagnosis import STEEP_ALPHA
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.types import GAIN_ARGUMENT

_H, _DEPTH, _DEPTH_AHEAD, _ALLOWANCE = (
    b.symbol(name, "certificate") for name in ("h", "depth", "depth ahead", "allowance")
)
_CROSSING = Crossing(*(b.symbol(part.name, "crossing") for part in fields(Crossing)))


def gain_from_zero(at: Values, gain: Node, argument: Term) -> Change:
    """gain(argument) lies in argument·steady + jump; `jump` takes in gain(0)."""
    tape = at.tape
    along = at.where({GAIN_ARGUMENT: argument.flat.hull(tape.zero)})
    change = Changes(along, {GAIN_ARGUMENT: Change.by(tape.one)})(gain)
    return Change(change.steady.flat, change.jump + at.where({GAIN_ARGUMENT: tape.zero})(gain))


class Corner:
    """A held row with each of its arguments at one end of its range."""

    def __init__(
        self,
        step: SampledStep,
        barrier: Barrier,
        printed_effect: Effect,
        ends: Sequence[tuple[Term, Term]],
        is_exact: bool,
    ) -> None:
        """`ends` has each argument as it is derived, and as the C computes it."""
        assert barrier.held
        self._step, self._held, self._depth = step, barrier.held, barrier.shape.depth
        self._effect, self._is_exact = printed_effect, is_exact
        symbols = [argument.symbol for argument in barrier.held.arguments]
        derived, passed = (dict(zip(symbols, own, strict=True)) for own in zip(*ends, strict=True))
        self.values = step.seen.where(derived)
        self._printed = PrintedValues(step.seen.where(passed))
        self.h = self.values(barrier.held.h)

    def ahead(self, effect: Term) -> Values:
        """With the outputs as the row predicts them."""
        held, at = self._held, self.values.where({EFFECT: effect})
        return at.where(dict(zip(held.outputs, map(at, held.ahead), strict=True)))

    @cached_property
    def _allowance(self) -> Term:
        step, held = self._step, self._held
        at = self.values.where({_H: self.h})
        formula, uncut = held.allowance(_H), b.subtract(apply_gain(held.alpha, _H), held.margin)
        if formula is uncut:
            return at(formula)
        # The cut-off has a kink at h = 0, just where tight enclosures matter. It does not act
        # while α's slope is between 0 and 1/T.
        gain = gain_from_zero(self.values, held.alpha, self.h)
        spare = step.tape.one - step.period * gain.steady
        general = at(formula)
        if self._is_exact and (slope := linear_slope(held.alpha)):
            # On the safe set, a steeper α is cut off everywhere.
            cut = at(b.subtract(b.divide(_H, held.period), held.margin))
            general = step.tape.select(step.period * at(slope) - 1, general, cut)
        condition = step.tape.least([gain.steady, spare, gain.continuity])
        return step.tape.apply("provided", condition, general, at(uncut))

    def excess(self, effect: Term) -> Term:
        depth = self._depth
        parts = {_DEPTH: self.values(depth), _DEPTH_AHEAD: self.ahead(effect)(depth)}
        at = self.values.where(parts | {_ALLOWANCE: self._allowance, EFFECT: effect})
        return at(self._held.excess(_DEPTH, _DEPTH_AHEAD, _ALLOWANCE))

    def slope(self, effect: Term) -> Change:
        """Of the excess, in the effect."""
        held, one = self._held, self._step.tape.one
        driven = Changes(self.values.where({EFFECT: effect}), {EFFECT: Change.by(one)})
        moves = dict(zip(held.outputs, map(driven, held.ahead), strict=True))
        return Changes(self.ahead(effect), moves)(held.h)

    def _crossing(self, printed: Crossing) -> Values:
        """With the symbols of `_CROSSING` as the C passes them."""
        parts = zip(_CROSSING.parts, map(self._printed, printed.parts), strict=True)
        return Values(self._step.tape, dict(parts))

    def inaccuracy(self, effect: Term) -> Term:
        """How far from 0 the C's way to w* can leave the excess, if w* is this effect."""
        step, printed = self._step, self._effect
        steepness, spacing = abs(self.slope(effect).steady).flat, step.arithmetic.epsilon
        if isinstance(printed, RootSearch):
            at = self._printed.where({EFFECT: effect})
            band = abs(at(printed.size) + at(printed.size).noise) * step.arithmetic.search_tolerance
            nudge = steepness * abs(effect) * ((SEARCH_NUDGE + 2) * spacing)
            return abs(at(printed.excess).noise) + (band + nudge).flat
        if isinstance(printed, Crossing):
            parts = self._crossing(printed).where({EFFECT: effect})
            cancelled = parts(_CROSSING.size) + steepness * abs(effect)
            underflow = parts(b.reciprocal(_CROSSING.c)) * (1 / step.arithmetic.overflow)
            own = cancelled * (CROSSING_ROUNDINGS * spacing) + underflow
            return abs(parts(_CROSSING.excess).noise) + own.flat
        return steepness * abs(self._printed(printed).noise)

    def gentle_alpha(self, funds: Term) -> list[Term]:
        """One is >= 0 unless α is steep below 0, and makes more than `funds` of h's rounding."""
        held, period, h = self._held, self._step.period, self._printed(self._held.h)
        slope = gain_from_zero(self.values, held.alpha, h.noise).steady
        allowance = self._printed.where({_H: h})(held.allowance(_H))
        return [-(period * slope) + STEEP_ALPHA, funds - abs(allowance.noise) * period]

    def computed(self) -> list[Term]:
        """The largest values on the C's way to w*."""
        printed = self._effect
        if isinstance(printed, RootSearch):
            return [self._printed.where({EFFECT: self._step.tape.zero})(printed.excess)]
        if isinstance(printed, Crossing):
            return list(map(self._crossing(printed), _CROSSING.largest_values))
        return [self._printed(printed)]

    def formula_needs(self) -> list[Term]:
        """A closed form of w* is the root if all of these are >= 0."""
        printed = self._effect
        if isinstance(printed, RootSearch):
            return []
        if isinstance(printed, Crossing):
            rising = map(self._printed, (printed.slack_slope, printed.switch_slope, printed.c))
            return [*map(positive, rising), self._printed(printed.k)]
        return [positive(self.slope(self._step.tape.zero).steady)]
