"""The filter's hard rows, with all that its arithmetic can do to them.

Each gives, for an input, terms with two properties. If all their values are >= 0, the row that the
C computes accepts that input. If the filter returns that input with OK, each has a value >= 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product

from recbf.certify.conditions.obligation import Claim, positive
from recbf.certify.conditions.scene import Inputs, Scene
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.tape import Term
from recbf.certify.engine.terms import UncoveredError, Values
from recbf.derive.barrier import Barrier
from recbf.derive.effect import Crossing, Search, least_effect
from recbf.derive.gains import apply_gain, linear_slope
from recbf.derive.held import EFFECT, allowance
from recbf.derive.paper_row import paper_row
from recbf.derive.system import middle_and_reach
from recbf.graph import build as b
from recbf.graph.node import Node, Op
from recbf.model.types import GAIN_ARGUMENT

# The C's search for w* looks a sixteenth beyond the effects that the bounds allow.
_SEARCHED_REACH = Fraction(9, 8)
_MOST_CORNERS = 64
_USUAL_SLACK, _NOMINAL_MARGIN = 2.0**-28, 2.0**-10
_H = b.symbol("h", "certificate")


def depth_of(barrier: Barrier) -> Node:
    """ψ − h in the shape's symbols, with ψ cancelled."""
    terms = b.linear_form(b.subtract(barrier.shape.symbols[0], barrier.shape.construction.h))
    return b.linear((factor, term) for term, factor in terms.items())


def gain_from_zero(at: Values, gain: Node, argument: Term) -> Change:
    """gain(argument) lies in argument·steady + jump; `jump` takes in gain(0)."""
    tape = at.tape
    along = at.where({GAIN_ARGUMENT: argument.flat.hull(tape.zero)})
    change = Changes(along, {GAIN_ARGUMENT: Change.by(tape.one)})(gain)
    return Change(change.steady.flat, change.jump + at.where({GAIN_ARGUMENT: tape.zero})(gain))


class LinearRow:
    """a·u + b ≥ 0, as the paper's row and the input constraints are."""

    def __init__(self, scene: Scene, name: str, a: Sequence[Node], offset: Node) -> None:
        self.scene, self.name, self.direction, self._offset = scene, name, a, offset

    def _value(self, inputs: Inputs) -> Term:
        seen = self.scene.seen
        return self.scene.effect(seen, self.direction, inputs) + seen(self._offset)

    def slack(self, inputs: Inputs) -> Term:
        """For rounding in the row, and for the solver's tolerance."""
        scene = self.scene
        products = [scene.seen(a) * u for a, u in zip(self.direction, inputs, strict=True)]
        size = scene.tape.total([abs(term) for term in (scene.seen(self._offset), *products)])
        tolerance = size.flat * scene.arithmetic.solver_tolerance(len(inputs))
        return self._value(inputs).noise + tolerance.either_sign

    def terms(self, inputs: Inputs) -> list[Term]:
        return [self._value(inputs) + self.slack(inputs)]


class Corner:
    """A held row with each of its arguments at one end of its range."""

    def __init__(self, row: HeldRow, signs: Sequence[int]) -> None:
        self.row, seen = row, row.scene.seen
        self.values = seen.where(
            {
                one.symbol: seen(one.centre) + (seen(one.radius) if sign > 0 else -seen(one.radius))
                for one, sign in zip(row.held.arguments, signs, strict=True)
            }
        )
        self.h = self.values(row.held.h)

    def ahead(self, effect: Term) -> Values:
        """With the outputs as the row predicts them."""
        held, at = self.row.held, self.values.where({EFFECT: effect})
        return at.where(dict(zip(held.outputs, map(at, held.ahead), strict=True)))

    @cached_property
    def _allowance(self) -> Term:
        row, scene = self.row, self.row.scene
        alpha, margin = row.barrier.gains.filter_alpha, row.barrier.constraint.margin
        at = self.values.where({_H: self.h})
        formula = allowance(alpha, margin, row.held.period, _H)
        uncut = b.subtract(apply_gain(alpha, _H), margin)
        if formula is uncut:
            return at(formula)
        # The cut-off has a kink at h = 0, just where tight enclosures matter. It does not act
        # while α's slope is between 0 and 1/T.
        gain = gain_from_zero(self.values, alpha, self.h)
        spare = scene.tape.one - scene.period * gain.steady
        general = at(formula)
        if row.is_exact and (slope := linear_slope(alpha)):
            # On the safe set, a steeper α is cut off everywhere.
            cut = at(b.subtract(b.divide(_H, row.held.period), margin))
            general = scene.tape.select(scene.period * at(slope) - 1, general, cut)
        condition = scene.tape.least([gain.steady, spare, gain.continuity])
        return scene.tape.apply("provided", condition, general, at(uncut))

    def excess(self, effect: Term) -> Term:
        """H(ahead) − goal, with ψ cancelled."""
        row, period = self.row, self.row.scene.period
        rate = self.values.where({EFFECT: effect})(row.held.mean_rates[0])
        deepening = self.ahead(effect)(row.depth) - self.values(row.depth)
        return period * (rate + self._allowance) - deepening

    def slope(self, effect: Term) -> Change:
        """Of the excess, in the effect."""
        held, one = self.row.held, self.row.scene.tape.one
        driven = Changes(self.values.where({EFFECT: effect}), {EFFECT: Change.by(one)})
        moves = dict(zip(held.outputs, map(driven, held.ahead), strict=True))
        return Changes(self.ahead(effect), moves)(held.h)

    def inaccuracy(self, effect: Term) -> Term:
        """How far from 0 rounding and the search can leave the excess at w*."""
        row, scene = self.row, self.row.scene
        error = self.excess(effect).noise + self.h.noise
        if isinstance(row.form, Crossing):
            # The root of the quadratic cancels terms of this size.
            ratio = b.divide(row.form.rise, row.form.climb)
            error += self.values(b.divide(b.multiply(ratio, ratio), row.form.c)).noise
        if isinstance(row.form, Search):
            ahead, goal = self.ahead(effect), self.h - scene.period * self._allowance
            size = abs(ahead(row.held.outputs[0])) + abs(ahead(row.held.h)) + abs(goal)
            error += size.flat * scene.arithmetic.search_tolerance
        return error


class HeldRow:
    """direction·u ≥ w*. Its terms are right where `accuracy` holds."""

    def __init__(self, scene: Scene, barrier: Barrier, is_exact: bool) -> None:
        assert barrier.held
        self.scene, self.barrier, self.held = scene, barrier, barrier.held
        self.name, self.direction = barrier.constraint.name, barrier.held.direction
        self.is_exact = is_exact  # the filter knows the true outputs
        self.depth, self.form = depth_of(barrier), least_effect(barrier)
        ends = [(-1, 1) if argument.two_sided else (-1,) for argument in self.held.arguments]
        if 2 ** sum(len(signs) - 1 for signs in ends) > _MOST_CORNERS:
            raise UncoveredError(f"the row of {self.name} has too many uncertain values")
        # The first has every argument at its lower end.
        self.corners = [Corner(self, signs) for signs in product(*ends)]
        # A small part of the margin pays for the arithmetic, or a larger part of a small margin.
        # Without one the proof fails later, where the reason is plainer.
        margin = barrier.constraint.margin
        funds = scene.period * (_NOMINAL_MARGIN if margin is b.ZERO else scene.now(margin))
        least = scene.tape.least([funds * Fraction(1, 4), scene.tape.term(_USUAL_SLACK)])
        self.slack = funds * scene.arithmetic.margin_share + least

    def terms(self, inputs: Inputs) -> list[Term]:
        effect = self.scene.effect(self.scene.seen, self.direction, inputs)
        return [corner.excess(effect) + self.slack.either_sign for corner in self.corners]

    def values(self) -> list[Term]:
        """What the C computes on its way to w*."""
        return [corner.excess(self.scene.tape.zero) for corner in self.corners]

    def _searched(self, share: Term) -> tuple[Term, Term]:
        """An effect that the C may look at, for a share in [−1, 1], and the largest in size."""
        scene, seen = self.scene, self.scene.seen
        parts = [middle_and_reach(scene.model.input_bounds[u]) for u in scene.model.inputs]
        middle = seen(b.dot((part[0] for part in parts), self.direction))
        sizes = (b.call(Op.ABS, entry) for entry in self.direction)
        reach = seen(b.dot((part[1] for part in parts), sizes)) * _SEARCHED_REACH
        products = (abs(seen(a) * u) for a, u in zip(self.direction, scene.any_input, strict=True))
        return middle + reach * share, (scene.tape.total(list(products)) * _SEARCHED_REACH).flat

    def accuracy(self) -> list[Claim]:
        """Each input meets the row, or else `slack` pays for rounding and for any fall in w."""
        scene, tape, name = self.scene, self.scene.tape, self.name
        effect, largest = self._searched(tape.variable("(effect)", (-1, 1)))
        any_effect, _ = self._searched(tape.between(-1, 1))
        tolerance = largest * (2 * scene.arithmetic.solver_tolerance(len(self.direction)))
        missed = tolerance + scene.effect(scene.seen, self.direction, scene.any_input).noise
        claims = []
        for corner in self.corners:
            idle = corner.excess(any_effect) - corner.inaccuracy(any_effect)
            slope = corner.slope(effect)
            price = corner.inaccuracy(effect) + abs(slope.steady).flat * missed
            fall = slope.steady.below_zero.flat * largest * 2
            # The two parts of the price can be at their worst for different effects.
            third = self.slack * Fraction(1, 3)
            doubts = {
                f"the row of {name} may have no value, or round by more than its margin allows": (
                    third - price
                ),
                f"h of {name} may jump as the input changes": slope.continuity,
                f"more input may lower h of {name}, so its row is no half-space": third + fall,
            }
            claims += [Claim([idle, term], doubt, (name,)) for doubt, term in doubts.items()]
            doubt = f"the gains of {name} are outside the range of its row's formula"
            claims += [Claim([term], doubt, (name,)) for term in self._formula_needs(corner)]
        return claims

    def _formula_needs(self, corner: Corner) -> list[Term]:
        """A closed form of w* is the root if all of these are >= 0."""
        if isinstance(self.form, Crossing):
            rising = self.form.rise, self.form.climb, self.form.c
            return [*(positive(corner.values(part)) for part in rising), corner.values(self.form.k)]
        if isinstance(self.form, Search):
            return []
        return [positive(corner.slope(self.scene.tape.zero).steady)]


Row = HeldRow | LinearRow


def linear_row(scene: Scene, barrier: Barrier) -> LinearRow:
    return LinearRow(scene, barrier.constraint.name, *paper_row(scene.derivation.spreads, barrier))
