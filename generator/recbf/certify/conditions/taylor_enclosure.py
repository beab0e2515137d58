"""Where the outputs of a held row really go during one period."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import comb, factorial

from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.engine.changes import Change
from recbf.certify.engine.tape import Term
from recbf.derive.barrier import Barrier
from recbf.derive.chain import Output
from recbf.derive.held import EFFECT
from recbf.graph import build as b
from recbf.graph.identity import are_zero
from recbf.graph.node import Node, symbols_in
from recbf.graph.rewrite import substitute

# An output and those that follow it, each the drift of the one before, up to the input.
Track = Sequence[Output]


def tracks(barrier: Barrier) -> list[Track]:
    """One for each output that h is made of."""
    assert barrier.held
    chain = barrier.held.chain
    if barrier.constraint.method.uses_virtual:
        return [chain, barrier.outputs[1:]]
    return [chain[start:] for start in range(len(chain))]


def _taylor_terms(track: Track, period: Node) -> list[Node]:
    """Of the output a period ahead, with the worst disturbances; the k-th holds Tᵏ."""
    rates = [b.subtract(output.rates.drift, output.rates.disturbance_bound) for output in track]
    rates[-1] = b.add(rates[-1], EFFECT)
    return [
        b.scale(Fraction(1, factorial(k)), b.multiply(b.integer_power(period, k), derivative))
        for k, derivative in enumerate([track[0].value, *rates])
    ]


def sees_truly(step: SampledStep, barrier: Barrier) -> bool:
    """Whether no error touches what the barrier's row is built from."""
    outputs = [*barrier.outputs, *(barrier.held.chain if barrier.held else ())]
    nodes = [node for output in outputs for node in (output.value, *output.rates.entries)]
    errors = step.derivation.error_bounds.errors
    return all(step.seen(x) is step.now(x) and x not in errors for x in symbols_in(nodes))


def predicts_truly(step: SampledStep, barrier: Barrier) -> bool:
    """Whether the held row's lowest corner is the Taylor polynomial of the true state."""
    held = barrier.held
    if not held or not sees_truly(step, barrier):
        return False
    lowest = {one.symbol: one.ends[0] for one in held.arguments}
    ours = (b.add(*_taylor_terms(track, held.period)) for track in tracks(barrier))
    return all(are_zero(map(b.subtract, ours, substitute(held.ahead, lowest))))


class TaylorEnclosure:
    """After a period the output is `predicted` + `remainder` + `surplus`."""

    def __init__(self, step: SampledStep, track: Track) -> None:
        assert step.model.controller
        self._step, self._track = step, track
        effect = step.effect(step.now, track[-1].rates.row, step.held_input)
        at = step.now.where({EFFECT: effect})
        self.terms = [at(term) for term in _taylor_terms(track, step.model.controller.period)]
        self._powers = [step.period]
        for _ in track[1:]:
            self._powers.append(self._powers[-1] * step.period)
        self._last_change, self._knock_on = self._of_last_rate()

    def _of_last_rate(self) -> tuple[Change, Term]:
        """The change in the last output's rate under the worst disturbances, and their part in it.

        A disturbance acts on that rate at once, by its push p, and later through the states, by
        up to c. The worst takes away |p + c|, of which the prediction has already taken |p|.
        """
        step, tape, last = self._step, self._step.tape, self._track[-1].rates
        steady = step.change_of_rate(step.undisturbed_change, last.drift, last.row).steady
        knock_ons = [
            step.change_of_rate(one, last.drift, last.row).steady for one in step.disturbance_gains
        ]
        for disturbance_gain, later in zip(last.disturbance_gain, knock_ons, strict=True):
            both = step.now(disturbance_gain) + later * tape.between(0, 1)
            steady -= later * tape.select(both, -tape.one, tape.one)
        jump = step.change_of_rate(step.change, last.drift, last.row).jump
        return Change(steady, jump), tape.total(list(map(abs, knock_ons)))

    def _frozen(self, level: int) -> Change:
        """The change in what Taylor's formula holds still at this level."""
        step, either = self._step, self._step.tape.between(-1, 1)
        changes = (
            step.change(disturbance_gain) * either
            for disturbance_gain in self._track[level].rates.disturbance_gain
        )
        is_last = level == len(self._track) - 1
        return sum(changes, self._last_change if is_last else Change.by(step.tape.zero))

    def _integrated(self, rate: Term, level: int) -> Term:
        return rate * self._powers[level] * Fraction(1, factorial(level + 1))

    def remainder_term(self, level: int, lowest: bool = False) -> Term:
        """What that change adds, integrated level + 1 times. If `lowest`, times θ^(level + 1) it
        is a lower bound at each fraction θ of the period."""
        change = self._frozen(level)
        steady = change.steady.below_zero if lowest else change.steady
        mean = steady * Fraction(1, level + 2) + change.jump
        return self._integrated(mean, level)

    @property
    def predicted(self) -> Term:
        return self._step.tape.total(self.terms)

    def remainder(self, lowest: bool = False) -> Term:
        levels = range(len(self._track))
        return self._step.tape.total([self.remainder_term(level, lowest) for level in levels])

    @property
    def surplus(self) -> Term:
        """What disturbances milder than the worst add."""
        step = self._step
        disturbance_gains = [step.now(output.rates.disturbance_bound) for output in self._track]
        disturbance_gains[-1] += self._knock_on
        most = step.tape.total(
            [
                self._integrated(disturbance_gain, k)
                for k, disturbance_gain in enumerate(disturbance_gains)
            ]
        )
        return (most * step.tape.between(0, 2)).flat

    def bernstein(self) -> list[Term]:
        """The coefficients of a polynomial that stays below the output throughout the period."""
        degree = len(self._track)
        lowered = [self.remainder_term(level, lowest=True) for level in range(degree)]
        powers = [self.terms[0], *map(Term.__add__, self.terms[1:], lowered)]
        return [
            self._step.tape.total(
                [powers[k] * Fraction(comb(i, k), comb(degree, k)) for k in range(i + 1)]
            )
            for i in range(degree + 1)
        ]
