"""One period of the loop, as terms: the true state, the state that the filter sees, and the tube
of states that the period can reach."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from recbf.certify.conditions.prediction_error import prediction_errors
from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.ranges import covered_ends, domain_ends, fixed_parameters, row_times
from recbf.certify.conditions.rounding import Arithmetic
from recbf.certify.engine.changes import Change, Changes
from recbf.certify.engine.tape import Tape, Term
from recbf.certify.engine.terms import Values
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.derive.exogenous import exogenous_states
from recbf.derive.system import middle_and_reach
from recbf.emit.printed_filter import PrintedFilter
from recbf.graph.node import Node
from recbf.model.types import TIME

Inputs = Sequence[Term]


class SampledStep:
    """Every input must have both bounds. With a delay, "now" is when the input takes effect."""

    def __init__(self, derivation: Derivation, arithmetic: Arithmetic) -> None:
        model, tape = derivation.model, Tape()
        assert model.controller
        self.derivation, self.model, self.tape = derivation, model, tape
        self.arithmetic = arithmetic
        self.printed = PrintedFilter(derivation, arithmetic.precision)
        self.prediction = prediction_errors(derivation, self.printed, arithmetic)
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
        self.variables[TIME] = tape.variable("(t)", row_times(model))
        leaves = {p: constants(fixed[p]) for p in fixed} | self.variables
        for symbol, rounding in self.prediction.rounding.items() if self.prediction else ():
            leaves[symbol] = leaves[symbol].blurred(*rounding)
        self.now = Values(tape, leaves)
        self.period = self.now(model.controller.period)

        printed = PrintedValues(self.now)
        self.bound_errors = [
            printed(lo).noise.hull(printed(hi).noise) for lo, hi in self.printed.bounds
        ]
        # The input that is held, as a variable; any input at all; and one that the proof picks.
        self.held_input = self._inputs([tape.variable(f"({u.name})", (0, 1)) for u in model.inputs])
        self.any_input = self._inputs([tape.between(0, 1)] * len(model.inputs))
        self.chosen_input = self._inputs([tape.choice(u.name) for u in model.inputs])

    def _inputs(self, shares: Sequence[Term]) -> Inputs:
        """At these shares of the way between the bounds, which the filter has rounded."""
        parts = (middle_and_reach(self.model.input_bounds[u]) for u in self.model.inputs)
        return [
            self.now(middle) + self.now(reach) * (share * 2 - 1) + error
            for (middle, reach), share, error in zip(parts, shares, self.bound_errors, strict=True)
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
        if prediction := self.prediction:
            sizes = {state: tape.term(bound) for state, bound in prediction.bounds.items()}
            leaves = {symbol: tape.between(*ends) for symbol, ends in prediction.claimed.items()}
        else:
            sizes = {state: now(size) for state, size in self.model.measurement_errors.items()}
            leaves = {}
        for state, size in sizes.items():
            leaves[state] = now(state) + size * tape.variable(f"({state.name} error)", (-1, 1))
        return now.where(leaves)

    def rates(self, at: Values, share: Term) -> dict[Node, Term]:
        """With the held input, and each disturbance at a share in [−1, 1] of its range."""
        model = self.model
        leaves = dict(zip(model.inputs, self.held_input, strict=True))
        for d, ends in model.disturbances.items():
            middle, reach = map(self.now, middle_and_reach(ends))
            leaves[d] = middle + reach * share
        rates = map(at.where(leaves), self.derivation.system.state_rates)
        return dict(zip(model.states, rates, strict=True))

    def _moved(self, steps: dict[Node, Term]) -> Values:
        """At any time of the period, with the states moved, and exogenous ones kept in range."""
        tape, leaves = self.tape, {}
        assumed = exogenous_states(self.model)
        for state, step in steps.items():
            leaves[state] = self.now(state) + step
            ends = domain_ends(self.model, state)
            if state in assumed and any(map(math.isfinite, ends)):
                leaves[state] = leaves[state].within(tape.between(*ends))
        leaves[TIME] = self.now(TIME) + self.period * tape.between(0, 1)
        return self.now.where(leaves)

    @cached_property
    def _guessed(self) -> Values:
        """In a tube that the engine finds for each box, and checks against `speeds`."""
        guesses = {state: self.tape.guess(state.name) for state in self.model.states}
        return self._moved({state: self.period * guess for state, guess in guesses.items()})

    @cached_property
    def speeds(self) -> dict[Node, Term]:
        """The rate of each state, at any time of the period."""
        speeds = self.rates(self._guessed, self.tape.between(-1, 1))
        self.tape.speeds |= {self.tape.guess(x.name): speed for x, speed in speeds.items()}
        return speeds

    @cached_property
    def tube(self) -> Values:
        """At any time of the period."""
        elapsed = self.period * self.tape.between(0, 1)
        return self._moved({state: speed * elapsed for state, speed in self.speeds.items()})

    def _change_at(self, speeds: dict[Node, Term]) -> Changes:
        steps = {x: Change.by(self.period * speed) for x, speed in speeds.items()}
        return Changes(self.tube, steps)

    @cached_property
    def change(self) -> Changes:
        """From now to any time of the period."""
        return self._change_at(self.speeds | {TIME: self.tape.one})

    @cached_property
    def undisturbed_change(self) -> Changes:
        """The part of that which is left with each disturbance at its middle."""
        speeds = self.rates(self._guessed, self.tape.zero)
        return self._change_at(speeds | {TIME: self.tape.one})

    @cached_property
    def disturbance_gains(self) -> list[Changes]:
        """For each disturbance, the part that it adds at its upper end."""
        rates = self.derivation.system.of_states
        return [
            self._change_at({x: self._guessed(rates[x].disturbance_gain[k]) for x in rates})
            for k in range(len(self.model.disturbances))
        ]

    def change_of_rate(self, change: Changes, drift: Node, row: Sequence[Node]) -> Change:
        """Of drift + row·u, for the held input."""
        changes = (change(entry) * u for entry, u in zip(row, self.held_input, strict=True))
        return sum(changes, change(drift))
