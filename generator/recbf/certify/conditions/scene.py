"""One period of the loop, as terms: the true state, the state that the filter sees, and the tube
of states that the period can reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from recbf.certify.conditions.arithmetic import Arithmetic
from recbf.certify.conditions.delay import prediction_errors
from recbf.certify.conditions.ranges import covered_ends, domain_ends, fixed_parameters
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.tape import Tape, Term
from recbf.certify.engine.values import Values
from recbf.certify.search.surroundings import surroundings
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.derive.system import middle_and_reach
from recbf.graph.node import Node
from recbf.model.types import TIME

Inputs = Sequence[Term]


class Scene:
    """Every input must have both bounds. With a delay, "now" is when the input takes effect."""

    def __init__(self, derivation: Derivation, arithmetic: Arithmetic) -> None:
        model, tape = derivation.model, Tape()
        assert model.controller
        self.derivation, self.model, self.tape = derivation, model, tape
        self.arithmetic = arithmetic
        self.hard = [one for one in derivation.barriers if one.constraint.penalty is None]

        fixed, constants = fixed_parameters(model), Values(tape, {})
        # The variables that a point of the proof is reported by.
        self.variables = {
            symbol: tape.variable(symbol.name, covered_ends(model, symbol))
            for symbol in model.states
        } | {
            p: tape.variable(p.name, domain_ends(model, p))
            for p in model.parameters
            if p not in fixed
        }
        self.variables[TIME] = tape.variable("(t)", covered_ends(model, TIME))
        self.now = Values(tape, {p: constants(fixed[p]) for p in fixed} | self.variables)
        self.period = self.now(model.controller.period)

        # The input that is held, as a variable; any input at all; and one that the proof picks.
        self.held_input = self._inputs([tape.variable(f"({u.name})", (0, 1)) for u in model.inputs])
        self.any_input = self._inputs([tape.between(0, 1)] * len(model.inputs))
        self.chosen_input = self._inputs([tape.choice(u.name) for u in model.inputs])

    def _inputs(self, shares: Sequence[Term]) -> Inputs:
        parts = (middle_and_reach(self.model.input_bounds[u]) for u in self.model.inputs)
        return [
            self.now(middle) + self.now(reach) * (share * 2 - 1)
            for (middle, reach), share in zip(parts, shares, strict=True)
        ]

    def effect(self, at: Values, row: Sequence[Node], inputs: Inputs) -> Term:
        return self.tape.total([at(entry) * u for entry, u in zip(row, inputs, strict=True)])

    def in_shape(self, barrier: Barrier, at: Values) -> Values:
        """Values for the symbols that h is written in."""
        bindings = barrier.shape.bindings
        return at.where({symbol: at(bindings[symbol]) for symbol in barrier.shape.symbols})

    def safe_set(self, barrier: Barrier, at: Values) -> list[Term]:
        """The barrier's safe set is where all of these are >= 0; h comes last."""
        built, values = barrier.shape.construction, self.in_shape(barrier, at)
        return [values(level) for level in (*built.further_margins, built.h)]

    @cached_property
    def seen(self) -> Values:
        """At the state that the filter builds its rows for."""
        tape, now = self.tape, self.now
        if self.derivation.prediction:
            bounds, claimed = prediction_errors(self.derivation)
            sizes = {state: tape.term(bound) for state, bound in bounds.items()}
            leaves = {symbol: tape.between(*ends) for symbol, ends in claimed.items()}
        else:
            sizes = {state: now(size) for state, size in self.model.measurement_errors.items()}
            leaves = {}
        for state, size in sizes.items():
            leaves[state] = now(state) + size * tape.variable(f"({state.name} error)", (-1, 1))
        return now.where(leaves)

    @cached_property
    def _any_disturbance(self) -> dict[Node, Term]:
        parts = {d: middle_and_reach(ends) for d, ends in self.model.disturbances.items()}
        return {
            d: self.now(middle) + self.now(reach).either_sign
            for d, (middle, reach) in parts.items()
        }

    def _moved(self, steps: dict[Node, Term]) -> Values:
        """At any time of the period, with the states moved and the surroundings in their ranges."""
        tape, leaves = self.tape, {}
        assumed = surroundings(self.model)
        for state, step in steps.items():
            leaves[state] = self.now(state) + step
            ends = domain_ends(self.model, state)
            if state in assumed and any(map(math.isfinite, ends)):
                leaves[state] = leaves[state].within(tape.between(*ends))
        leaves[TIME] = self.now(TIME) + self.period * tape.between(0, 1)
        return self.now.where(leaves)

    @cached_property
    def speeds(self) -> dict[Node, Term]:
        """The rate of each state, at any time of the period."""
        model, tape = self.model, self.tape
        guesses = {state: tape.guess(state.name) for state in model.states}
        spanned = self._moved({state: self.period * guess for state, guess in guesses.items()})
        driven = spanned.where(
            dict(zip(model.inputs, self.held_input, strict=True)) | self._any_disturbance
        )
        rates = map(driven, self.derivation.system.state_rates)
        speeds = dict(zip(model.states, rates, strict=True))
        tape.speeds |= {guesses[state]: speed for state, speed in speeds.items()}
        return speeds

    @cached_property
    def _steps(self) -> dict[Node, Term]:
        return {state: self.period * speed for state, speed in self.speeds.items()}

    @cached_property
    def tube(self) -> Values:
        """At any time of the period."""
        part = self.tape.between(0, 1)
        return self._moved({state: step * part for state, step in self._steps.items()})

    @cached_property
    def change(self) -> Changes:
        """From now to any time of the period."""
        steps = self._steps | {TIME: self.period}
        return Changes(self.tube, {symbol: Change.by(step) for symbol, step in steps.items()})

    def change_of_effect(self, row: Sequence[Node]) -> Change:
        changes = (self.change(a) * u for a, u in zip(row, self.held_input, strict=True))
        return sum(changes, Change.by(self.tape.zero))
