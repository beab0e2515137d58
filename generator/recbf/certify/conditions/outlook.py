"""Where the outputs of a held row really go during one period."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import comb, factorial

from recbf.certify.conditions.scene import Scene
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
    rates = [b.subtract(output.rates.drift, output.rates.worst_push) for output in track]
    rates[-1] = b.add(rates[-1], EFFECT)
    return [
        b.scale(Fraction(1, factorial(k)), b.multiply(b.integer_power(period, k), derivative))
        for k, derivative in enumerate([track[0].value, *rates])
    ]


def sees_truly(scene: Scene, barrier: Barrier) -> bool:
    """Whether no error touches what the barrier's row is built from."""
    outputs = [*barrier.outputs, *(barrier.held.chain if barrier.held else ())]
    nodes = [node for output in outputs for node in (output.value, *output.rates.entries)]
    errors = scene.derivation.spreads.errors
    return all(scene.seen(x) is scene.now(x) and x not in errors for x in symbols_in(nodes))


def predicts_truly(scene: Scene, barrier: Barrier) -> bool:
    """Whether the held row's lowest corner is the Taylor polynomial of the true state."""
    held = barrier.held
    if not held or not sees_truly(scene, barrier):
        return False
    lowest = {one.symbol: one.ends[0] for one in held.arguments}
    ours = (b.add(*_taylor_terms(track, held.period)) for track in tracks(barrier))
    return all(are_zero(map(b.subtract, ours, substitute(held.ahead, lowest))))


class Outlook:
    """After a period the output is `predicted` + `remainder` + `surplus`."""

    def __init__(self, scene: Scene, track: Track) -> None:
        assert scene.model.controller
        self._scene, self._track = scene, track
        effect = scene.effect(scene.now, track[-1].rates.row, scene.held_input)
        at = scene.now.where({EFFECT: effect})
        self.terms = [at(term) for term in _taylor_terms(track, scene.model.controller.period)]
        self._powers = [scene.period]
        for _ in track[1:]:
            self._powers.append(self._powers[-1] * scene.period)
        self._last_change, self._knock_on = self._of_last_rate()

    def _of_last_rate(self) -> tuple[Change, Term]:
        """The change in the last output's rate under the worst disturbances, and their part in it.

        A disturbance acts on that rate at once, by its push p, and later through the states, by
        up to c. The worst takes away |p + c|, of which the prediction has already taken |p|.
        """
        scene, tape, last = self._scene, self._scene.tape, self._track[-1].rates
        steady = scene.change_of_rate(scene.undisturbed_change, last.drift, last.row).steady
        knock_ons = [scene.change_of_rate(one, last.drift, last.row).steady for one in scene.pushes]
        for push, later in zip(last.push, knock_ons, strict=True):
            both = scene.now(push) + later * tape.between(0, 1)
            steady -= later * tape.select(both, -tape.one, tape.one)
        jump = scene.change_of_rate(scene.change, last.drift, last.row).jump
        return Change(steady, jump), tape.total(list(map(abs, knock_ons)))

    def _frozen(self, level: int) -> Change:
        """The change in what Taylor's formula holds still at this level."""
        scene, either = self._scene, self._scene.tape.between(-1, 1)
        changes = (scene.change(push) * either for push in self._track[level].rates.push)
        is_last = level == len(self._track) - 1
        return sum(changes, self._last_change if is_last else Change.by(scene.tape.zero))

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
        return self._scene.tape.total(self.terms)

    def remainder(self, lowest: bool = False) -> Term:
        levels = range(len(self._track))
        return self._scene.tape.total([self.remainder_term(level, lowest) for level in levels])

    @property
    def surplus(self) -> Term:
        """What disturbances milder than the worst add."""
        scene = self._scene
        pushes = [scene.now(output.rates.worst_push) for output in self._track]
        pushes[-1] += self._knock_on
        most = scene.tape.total([self._integrated(push, k) for k, push in enumerate(pushes)])
        return (most * scene.tape.between(0, 2)).flat

    def bernstein(self) -> list[Term]:
        """The coefficients of a polynomial that stays below the output throughout the period."""
        degree = len(self._track)
        lowered = [self.remainder_term(level, lowest=True) for level in range(degree)]
        powers = [self.terms[0], *map(Term.__add__, self.terms[1:], lowered)]
        return [
            self._scene.tape.total(
                [powers[k] * Fraction(comb(i, k), comb(degree, k)) for k in range(i + 1)]
            )
            for i in range(degree + 1)
        ]
