"""The conditions "kept" and "between": h is >= 0 at the next sample, and ψ is on the way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from recbf.certify.conditions.filter_rows import Row
from recbf.certify.conditions.held_corner import gain_from_zero
from recbf.certify.conditions.held_row import HeldRowTerms
from recbf.certify.conditions.linear_row import LinearRowTerms
from recbf.certify.conditions.obligation import Claim, Obligation, ProofCondition
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.conditions.taylor_enclosure import TaylorEnclosure, sees_truly, tracks
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.tape import Term
from recbf.derive.barrier import Barrier
from recbf.derive.effect import Crossing
from recbf.graph import build as b
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node
from recbf.model.types import GAIN_ARGUMENT, Method

_HALF = Fraction(1, 2)


class _Argument:
    """What the two arguments below share. Far from the boundary neither is needed."""

    def __init__(self, step: SampledStep, barrier: Barrier) -> None:
        self.step, self.tape, self.barrier = step, step.tape, barrier
        self.name, self.depth = barrier.constraint.name, barrier.shape.depth
        on_the_way = [step.tube(barrier.constraint.psi), *step.safe_set(barrier, step.tube)]
        self._far = self.tape.least(on_the_way)
        self.h = step.safe_set(barrier, step.now)[-1]
        self.h_in_set = self.h.flat.within(self.tape.between(0, float("inf")))
        self.margin = step.now(barrier.constraint.margin)

    def claim(self, message: str, *options: Term) -> Claim:
        return Claim([self._far, *options], message, (self.name,))

    def continuous(self, what: str, nodes: Sequence[Node]) -> Claim:
        continuity = self.tape.least([self.step.change(node).continuity for node in nodes])
        message = (
            f"{what} of {self.name} may jump or have no value within a period, near its boundary; "
            "a period too long for the dynamics has the same effect"
        )
        return self.claim(message, continuity)

    def keeps_h(self, *options: Term) -> Claim:
        cure = "raise its margin"
        if self.barrier.constraint.margin is b.ZERO:
            cure = "give it a margin, which also pays for rounding,"
        message = f"h of {self.name} may fall below 0 within a period; {cure} or shorten the period"
        return self.claim(message, *options)

    def psi_above_h(self, depth: Term, psi: Term) -> Claim:
        return self.claim(f"ψ of {self.name} may be below its h; check the sign of γ", depth, psi)

    def obligation(self, condition: ProofCondition, claims: Sequence[Claim]) -> Obligation:
        return Obligation(condition, self.name, claims, filtered=True)


class _AtTheNextSample(_Argument):
    """A held row bounds the predicted h, so only Taylor's remainder is left to enclose."""

    def __init__(self, row: HeldRowTerms) -> None:
        super().__init__(row.step, row.barrier)
        step = self.step
        self.row, self.symbols = row, row.held.outputs
        self.taylors = [TaylorEnclosure(step, track) for track in tracks(row.barrier)]
        self.predicted = [taylor.predicted for taylor in self.taylors]
        # Lower bounds of the predicted h, as lists of which any may be used.
        self.promised: list[Term] = []
        if row.is_exact:
            ahead = row.corners[0].ahead(step.effect(step.now, row.direction, step.held_input))
            self.predicted = [ahead(symbol) for symbol in self.symbols]
            decay = step.now.where({GAIN_ARGUMENT: self.h_in_set})(row.barrier.gains.filter_alpha)
            left = self.tape.apply("max", self.h_in_set - step.period * decay, self.tape.zero)
            self.promised = [left.lowest + step.period * self.margin - row.slack]
        self.ahead = step.now.where(dict(zip(self.symbols, self.predicted, strict=True)))

    def _rise(self) -> Term:
        """The least by which the true h at the next sample exceeds the predicted one."""
        tape, part = self.tape, self.tape.between(0, 1)
        moves = [(taylor.remainder(), taylor.surplus) for taylor in self.taylors]
        ways = (
            start + remainder * part + surplus
            for start, (remainder, surplus) in zip(self.predicted, moves, strict=True)
        )
        along = self.step.now.where(dict(zip(self.symbols, ways, strict=True)))
        total = tape.zero
        for symbol, (remainder, surplus) in zip(self.symbols, moves, strict=True):
            if not (remainder.is_zero and surplus.is_zero):
                slope = Changes(along, {symbol: Change.by(tape.one)})(self.row.held.h)
                milder = (slope.steady.flat * surplus).below_zero.flat
                total += slope.steady * remainder + milder + slope.jump
        return total

    def kept(self) -> Obligation:
        rise = self._rise()
        bounds = [*self.promised, self.ahead(self.row.held.h)]
        outputs = [output.value for track in tracks(self.barrier) for output in track]
        claims = [
            self.continuous("ψ or a derivative", outputs),
            self.keeps_h(*(bound + rise for bound in bounds)),
        ]
        return self.obligation(ProofCondition.KEPT, claims)

    def between(self) -> Obligation:
        first, *inner, last = self.taylors[0].bernstein()
        extra = self.ahead(self.depth).lowest + self.taylors[0].remainder(lowest=True)
        ends = [*(bound + extra for bound in self.promised), last]
        cure = "raise its ε" if self.barrier.constraint.method.uses_gamma else "raise its margin"
        dip = f"ψ of {self.name} may dip below 0 between two samples; {cure} or shorten the period"
        claims = [
            self.psi_above_h(self.step.in_shape(self.barrier, self.step.now)(self.depth), first),
            self.keeps_h(*ends),
        ]
        for parts in self._parabola_clears(ends):
            claims += [self.claim(dip, coefficient, *parts) for coefficient in inner]
        return self.obligation(ProofCondition.BETWEEN, claims)

    def _parabola_clears(self, ends: Sequence[Term]) -> list[list[Term]]:
        """At order 2 the middle coefficient may be as low as −√(first·last), and it is near the
        switch when ε is 0. Each list needs one term >= 0; see docs/reference/certificate.md."""
        step, form = self.step, self.row.printed.effect
        if not isinstance(form, Crossing) or self.barrier.constraint.method.uses_virtual:
            return [[]]
        (switch,), (psi, rate) = self.barrier.shape.construction.switches, self.symbols
        now, zero = step.in_shape(self.barrier, step.now), self.tape.zero
        if differentiate(switch, rate) is not b.ONE:
            return [[]]
        epsilon = -step.now.where({psi: zero, rate: zero})(switch)
        disturbance_gain = step.now(self.row.held.chain[0].rates.disturbance_bound)
        lowered = self.taylors[0].remainder_term(0, lowest=True)
        signs = [
            self.tape.one - step.period * now(differentiate(switch, psi)) * _HALF,
            step.period * (epsilon - disturbance_gain) + lowered,
        ]
        bend = now(form.c) * self.tape.apply("reciprocal", now(form.k) * abs(now(switch)) + 1)
        quarter = step.period * step.period * Fraction(1, 4)
        return [[self.tape.least(signs)], [end * bend.flat - quarter for end in ends]]


class _Throughout(_Argument):
    """h stays above a concave parabola, which is >= 0 at both ends of the period."""

    def kept(self, row: Row) -> Obligation:
        step, barrier = self.step, self.barrier
        change = step.change_of_rate(step.change, barrier.lfh, barrier.lgh)
        sag = step.period * (change.steady.below_zero * _HALF + change.jump)
        rate = step.now(barrier.lfh) + step.effect(step.now, barrier.lgh, step.held_input)
        ends = [self.h + step.period * rate + sag]
        if isinstance(row, LinearRowTerms) and sees_truly(step, barrier):
            gain = gain_from_zero(step.now, barrier.gains.filter_alpha, self.h_in_set)
            left = (self.h_in_set * (self.tape.one - step.period * gain.steady)).lowest
            promised = self.margin + row.slack(step.held_input) - gain.jump
            ends.insert(0, left + step.period * promised + sag)
        claims = [self.continuous("h", barrier.safe_set), self.keeps_h(*ends)]
        return self.obligation(ProofCondition.KEPT, claims)

    def between(self) -> Obligation:
        step, barrier = self.step, self.barrier
        if barrier.constraint.method is not Method.HOCBF:
            tube = step.in_shape(barrier, step.tube)
            claims = [self.psi_above_h(tube(self.depth), tube(barrier.shape.symbols[0]))]
            return self.obligation(ProofCondition.BETWEEN, claims)
        # Each level obeys ẏ ≥ −α(y), and cannot leave 0 downwards if α is Lipschitz there.
        just_below = self.tape.between(-(2.0**-30), 0)
        gains = (gain_from_zero(step.now, alpha, just_below) for alpha in barrier.gains.alpha)
        message = f"an α of {self.name} may have an unbounded slope at 0"
        claims = [self.claim(message, gain.continuity) for gain in gains]
        return self.obligation(ProofCondition.BETWEEN, claims)


def kept_obligations(step: SampledStep, barrier: Barrier, row: Row) -> Iterator[Obligation]:
    # The lower levels of a HOCBF stay >= 0 only if its h does so between the samples too.
    if isinstance(row, HeldRowTerms) and not barrier.shape.construction.further_margins:
        sampled = _AtTheNextSample(row)
        yield from (sampled.kept(), sampled.between())
    else:
        throughout = _Throughout(step, barrier)
        yield from (throughout.kept(row), throughout.between())
