"""A held row, and the condition "accurate": its margin pays for its arithmetic."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain, product

from recbf.certify.conditions.held_corner import Corner
from recbf.certify.conditions.linear_row import effect_error
from recbf.certify.conditions.obligation import Claim
from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.sampled_step import Inputs, SampledStep
from recbf.certify.conditions.taylor_enclosure import predicts_truly
from recbf.certify.engine.tape import Term
from recbf.certify.engine.terms import UncoveredError
from recbf.derive.barrier import Barrier
from recbf.derive.effect import FLOOR_REACH, effect_range
from recbf.derive.system import middle_and_reach
from recbf.emit.printed_filter import PrintedHeldRow
from recbf.falsify.diagnosis import steep_alpha_advice
from recbf.graph import build as b
from recbf.model.types import Interval

# As far beyond the search's floor as that is beyond the bounds, which leaves room for rounding.
_SEARCHED_REACH = 2 * FLOOR_REACH - 1
_MOST_CORNERS = 64
_USUAL_SLACK, _NOMINAL_MARGIN = 2.0**-28, 2.0**-10


class HeldRowTerms:
    """direction·u ≥ w*. Its terms are right where `accuracy` holds."""

    def __init__(self, step: SampledStep, barrier: Barrier, printed: PrintedHeldRow) -> None:
        assert barrier.held
        self.step, self.barrier, self.held, self.printed = step, barrier, barrier.held, printed
        self.name, self.direction = barrier.constraint.name, barrier.held.direction
        # The filter knows the true outputs, and so has h >= 0 on the safe set.
        self.is_exact = barrier.constraint.penalty is None and predicts_truly(step, barrier)
        derived = [argument.ends for argument in self.held.arguments]
        if math.prod(map(len, derived)) > _MOST_CORNERS:
            raise UncoveredError(f"the row of {self.name} has too many uncertain values")
        self.printed_values = PrintedValues(step.seen, chain(self.direction, *derived))
        self.direction_errors = [self.printed_values(entry).noise for entry in printed.direction]
        # The first has every argument at its lower end.
        pairs = (
            zip(map(step.seen, ends), map(self.printed_values, passed), strict=True)
            for ends, passed in zip(derived, printed.ends, strict=True)
        )
        self.corners = [
            Corner(step, barrier, printed.effect, ends, self.is_exact) for ends in product(*pairs)
        ]
        # A small part of the margin pays for the arithmetic, or a larger part of a small margin.
        # Without one the proof fails later, where the reason is plainer.
        margin = barrier.constraint.margin
        funds = step.period * (_NOMINAL_MARGIN if margin is b.ZERO else step.now(margin))
        least = step.tape.least([funds * Fraction(1, 4), step.tape.term(_USUAL_SLACK)])
        self.slack = funds * step.arithmetic.margin_share + least

    def terms(self, inputs: Inputs) -> list[Term]:
        effect = self.step.effect(self.step.seen, self.direction, inputs)
        return [corner.excess(effect) + self.slack.either_sign for corner in self.corners]

    @property
    def computed(self) -> list[Term]:
        """What the C computes on its way to the row."""
        own = map(self.printed_values, (self.printed.h, *self.printed.direction))
        return [*own, *(term for corner in self.corners for term in corner.computed())]

    def _searched(self, share: Term) -> Term:
        """An effect that the C may look at, for a share in [−1, 1]."""
        ends = effect_range(self.step.model, self.direction, _SEARCHED_REACH)
        middle, reach = map(self.step.seen, middle_and_reach(Interval(*ends)))
        return middle + reach * share

    def _bounds_are_sharp(self) -> Iterator[Claim]:
        step = self.step
        for u, entry, error in zip(
            step.model.inputs, self.direction, step.bound_errors, strict=True
        ):
            reach = step.now(middle_and_reach(step.model.input_bounds[u])[1])
            message = f"the range of {u.name} is too narrow beside its size, for this precision"
            if entry is not b.ZERO:
                yield Claim([reach * (FLOOR_REACH - 1) + error * 4], message)

    def accuracy(self) -> list[Claim]:
        """Each input meets the row, or else `slack` pays for rounding and for any fall in w."""
        step, tape, name = self.step, self.step.tape, self.name
        effect = self._searched(tape.variable("(effect)", (-1, 1)))
        any_effect = self._searched(tape.between(-1, 1))
        products = (
            abs(step.seen(a) * u) for a, u in zip(self.direction, step.any_input, strict=True)
        )
        largest = (tape.total(list(products)) * _SEARCHED_REACH).flat
        tolerance = largest * (2 * step.arithmetic.solver_tolerance(len(self.direction)))
        missed = tolerance + abs(effect_error(self.direction_errors, step.any_input))
        claims = list(self._bounds_are_sharp())
        for corner in self.corners:
            idle = corner.excess(any_effect + missed.either_sign) - corner.inaccuracy(any_effect)
            slope = corner.slope(effect)
            price = corner.inaccuracy(effect) + abs(slope.steady).flat * missed
            fall = slope.steady.below_zero.flat * largest * 2
            # The two parts of the price can be at their worst for different effects.
            third = self.slack * Fraction(1, 3)
            # This adds nothing to the claim after it, but names a cause.
            options = [idle, *corner.gentle_alpha(third), third - price]
            claims.append(Claim(options, steep_alpha_advice(name), (name,)))
            messages = {
                f"the row of {name} may have no value, or round by more than its margin allows; "
                "raise the margin, or take large offsets out of the states": third - price,
                f"h of {name} may jump as the input changes": slope.continuity,
                f"more input may lower h of {name}, so its row is no half-space": third + fall,
            }
            claims += [Claim([idle, term], message, (name,)) for message, term in messages.items()]
            message = f"the gains of {name} are outside the range of its row's formula"
            claims += [Claim([term], message, (name,)) for term in corner.formula_needs()]
        return claims
