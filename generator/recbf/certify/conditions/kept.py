"""The conditions "kept" and "between": h is >= 0 at the next sample, and ψ is on the way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

from recbf.certify.conditions.filter_rows import Row
from recbf.certify.conditions.held_corner import gain_from_zero
from recbf.certify.conditions.held_row import HeldRow
from recbf.certify.conditions.linear_row import LinearRow
from recbf.certify.conditions.obligation import Claim, Condition, Obligation
from recbf.certify.conditions.outlook import Outlook, sees_truly, tracks
from recbf.certify.conditions.scene import Scene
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

    def __init__(self, scene: Scene, barrier: Barrier) -> None:
        self.scene, self.tape, self.barrier = scene, scene.tape, barrier
        self.name, self.depth = barrier.constraint.name, barrier.shape.depth
        on_the_way = [scene.tube(barrier.constraint.psi), *scene.safe_set(barrier, scene.tube)]
        self._far = self.tape.least(on_the_way)
        self.h = scene.safe_set(barrier, scene.now)[-1]
        self.h_in_set = self.h.flat.within(self.tape.between(0, float("inf")))
        self.margin = scene.now(barrier.constraint.margin)

    def claim(self, doubt: str, *options: Term) -> Claim:
        return Claim([self._far, *options], doubt, (self.name,))

    def continuous(self, what: str, nodes: Sequence[Node]) -> Claim:
        continuity = self.tape.least([self.scene.change(node).continuity for node in nodes])
        doubt = (
            f"{what} of {self.name} may jump or have no value within a period, near its boundary; "
            "a period too long for the dynamics has the same effect"
        )
        return self.claim(doubt, continuity)

    def keeps_h(self, *options: Term) -> Claim:
        cure = "raise its margin"
        if self.barrier.constraint.margin is b.ZERO:
            cure = "give it a margin, which also pays for rounding,"
        doubt = f"h of {self.name} may fall below 0 within a period; {cure} or shorten the period"
        return self.claim(doubt, *options)

    def psi_above_h(self, depth: Term, psi: Term) -> Claim:
        return self.claim(f"ψ of {self.name} may be below its h; check the sign of γ", depth, psi)

    def obligation(self, condition: Condition, claims: Sequence[Claim]) -> Obligation:
        return Obligation(condition, self.name, claims, filtered=True)


class _AtTheNextSample(_Argument):
    """A held row bounds the predicted h, so only Taylor's remainder is left to enclose."""

    def __init__(self, row: HeldRow) -> None:
        super().__init__(row.scene, row.barrier)
        scene = self.scene
        self.row, self.symbols = row, row.held.outputs
        self.outlooks = [Outlook(scene, track) for track in tracks(row.barrier)]
        self.predicted = [outlook.predicted for outlook in self.outlooks]
        # Lower bounds of the predicted h, as lists of which any may be used.
        self.promised: list[Term] = []
        if row.is_exact:
            ahead = row.corners[0].ahead(scene.effect(scene.now, row.direction, scene.held_input))
            self.predicted = [ahead(symbol) for symbol in self.symbols]
            decay = scene.now.where({GAIN_ARGUMENT: self.h_in_set})(row.barrier.gains.filter_alpha)
            left = self.tape.apply("max", self.h_in_set - scene.period * decay, self.tape.zero)
            self.promised = [left.lowest + scene.period * self.margin - row.slack]
        self.ahead = scene.now.where(dict(zip(self.symbols, self.predicted, strict=True)))

    def _rise(self) -> Term:
        """The least by which the true h at the next sample exceeds the predicted one."""
        tape, part = self.tape, self.tape.between(0, 1)
        moves = [(outlook.remainder(), outlook.surplus) for outlook in self.outlooks]
        ways = (
            start + remainder * part + surplus
            for start, (remainder, surplus) in zip(self.predicted, moves, strict=True)
        )
        along = self.scene.now.where(dict(zip(self.symbols, ways, strict=True)))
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
        return self.obligation(Condition.KEPT, claims)

    def between(self) -> Obligation:
        first, *inner, last = self.outlooks[0].bernstein()
        extra = self.ahead(self.depth).lowest + self.outlooks[0].remainder(lowest=True)
        ends = [*(bound + extra for bound in self.promised), last]
        cure = "raise its ε" if self.barrier.constraint.method.uses_gamma else "raise its margin"
        dip = f"ψ of {self.name} may dip below 0 between two samples; {cure} or shorten the period"
        claims = [
            self.psi_above_h(self.scene.in_shape(self.barrier, self.scene.now)(self.depth), first),
            self.keeps_h(*ends),
        ]
        for parts in self._parabola_clears(ends):
            claims += [self.claim(dip, coefficient, *parts) for coefficient in inner]
        return self.obligation(Condition.BETWEEN, claims)

    def _parabola_clears(self, ends: Sequence[Term]) -> list[list[Term]]:
        """At order 2 the middle coefficient may be as low as −√(first·last), and it is near the
        switch when ε is 0. Each list needs one term >= 0; docs/certificate.md has the steps."""
        scene, form = self.scene, self.row.printed.effect
        if not isinstance(form, Crossing) or self.barrier.constraint.method.uses_virtual:
            return [[]]
        (switch,), (psi, rate) = self.barrier.shape.construction.switches, self.symbols
        now, zero = scene.in_shape(self.barrier, scene.now), self.tape.zero
        if differentiate(switch, rate) is not b.ONE:
            return [[]]
        epsilon = -scene.now.where({psi: zero, rate: zero})(switch)
        push = scene.now(self.row.held.chain[0].rates.worst_push)
        lowered = self.outlooks[0].remainder_term(0, lowest=True)
        signs = [
            self.tape.one - scene.period * now(differentiate(switch, psi)) * _HALF,
            scene.period * (epsilon - push) + lowered,
        ]
        bend = now(form.c) * self.tape.apply("reciprocal", now(form.k) * abs(now(switch)) + 1)
        quarter = scene.period * scene.period * Fraction(1, 4)
        return [[self.tape.least(signs)], [end * bend.flat - quarter for end in ends]]


class _Throughout(_Argument):
    """h stays above a concave parabola, which is >= 0 at both ends of the period."""

    def kept(self, row: Row) -> Obligation:
        scene, barrier = self.scene, self.barrier
        change = scene.change_of_rate(scene.change, barrier.lfh, barrier.lgh)
        sag = scene.period * (change.steady.below_zero * _HALF + change.jump)
        rate = scene.now(barrier.lfh) + scene.effect(scene.now, barrier.lgh, scene.held_input)
        ends = [self.h + scene.period * rate + sag]
        if isinstance(row, LinearRow) and sees_truly(scene, barrier):
            gain = gain_from_zero(scene.now, barrier.gains.filter_alpha, self.h_in_set)
            left = (self.h_in_set * (self.tape.one - scene.period * gain.steady)).lowest
            promised = self.margin + row.slack(scene.held_input) - gain.jump
            ends.insert(0, left + scene.period * promised + sag)
        claims = [self.continuous("h", barrier.safe_set), self.keeps_h(*ends)]
        return self.obligation(Condition.KEPT, claims)

    def between(self) -> Obligation:
        scene, barrier = self.scene, self.barrier
        if barrier.constraint.method is not Method.HOCBF:
            tube = scene.in_shape(barrier, scene.tube)
            claims = [self.psi_above_h(tube(self.depth), tube(barrier.shape.symbols[0]))]
            return self.obligation(Condition.BETWEEN, claims)
        # Each level obeys ẏ ≥ −α(y), and cannot leave 0 downwards if α is Lipschitz there.
        just_below = self.tape.between(-(2.0**-30), 0)
        gains = (gain_from_zero(scene.now, alpha, just_below) for alpha in barrier.gains.alpha)
        doubt = f"an α of {self.name} may have an unbounded slope at 0"
        claims = [self.claim(doubt, gain.continuity) for gain in gains]
        return self.obligation(Condition.BETWEEN, claims)


def kept_obligations(scene: Scene, barrier: Barrier, row: Row) -> Iterator[Obligation]:
    # The lower levels of a HOCBF stay >= 0 only if its h does so between the samples too.
    if isinstance(row, HeldRow) and not barrier.shape.construction.further_margins:
        sampled = _AtTheNextSample(row)
        yield from (sampled.kept(), sampled.between())
    else:
        throughout = _Throughout(scene, barrier)
        yield from (throughout.kept(row), throughout.between())
