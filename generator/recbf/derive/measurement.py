"""How far an expression at the state that the filter is given can be from its true value."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement

from recbf.derive.chain import Output
from recbf.derive.system import Rates, Row, System
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node, Op, symbols_in
from recbf.model.types import Interval, Model

# The number of second derivatives grows as the square of this.
_MOST_CURVED_STATES = 8


def _moved_by(system: System, rates: dict[Node, Rates], moved: set[Node]) -> set[Node]:
    """The states whose rates hold one of `moved`, directly or through others, and those."""
    holds = {state: set(symbols_in(rates[state].entries)) for state in system.model.states}
    while more := {state for state in holds if state not in moved and holds[state] & moved}:
        moved = moved | more
    return moved


def _state_errors(system: System) -> dict[Node, Node]:
    """For each state that the filter may have wrong, a bound on its error.

    With a delay these are symbols, since the error of the prediction is only known at run time.
    """
    model = system.model
    measured = {x: error for x, error in model.measurement_errors.items() if error is not b.ZERO}
    if not (model.controller and model.controller.delay and (measured or model.disturbances)):
        return {x: _size(measured[x]) for x in model.states if x in measured}
    rates = system.of_states
    wrong = _moved_by(system, rates, {*measured, *(x for x in rates if rates[x].is_disturbed)})
    return {x: b.symbol_for("error_{}", "error", x) for x in model.states if x in wrong}


def _size(node: Node) -> Node:
    return b.call(Op.ABS, node)


def largest_input(model: Model, name: Node) -> Node | None:
    bounds = model.input_bounds.get(name, Interval())
    if bounds.low is None or bounds.high is None:
        return None
    return b.call(Op.MAX, _size(bounds.low), _size(bounds.high))


class ErrorBounds:
    """Taylor's formula in the errors, with every term at its largest."""

    def __init__(self, system: System, is_exact: bool = False) -> None:
        self.model = system.model
        self.errors = {} if is_exact else _state_errors(system)
        self._slopes = {
            state: Derivative({state: b.ONE}, self.model.parameters) for state in self.errors
        }

    def _held(self, node: Node) -> list[Node]:
        held = set(symbols_in([node])) if self.errors else ()
        return [state for state in self.errors if state in held]

    def linear(self, node: Node) -> Node:
        terms = (b.multiply(_size(self._slopes[x](node)), self.errors[x]) for x in self._held(node))
        return b.add(*terms)

    def curved(self, node: Node) -> Node:
        """To second order, which is exact for a quadratic such as a squared distance."""
        held, terms = self._held(node), [self.linear(node)]
        for x, y in combinations_with_replacement(held * (len(held) <= _MOST_CURVED_STATES), 2):
            bend = _size(self._slopes[x](self._slopes[y](node)))
            term = b.multiply(bend, self.errors[x], self.errors[y])
            terms.append(b.scale(Fraction(1, 2) if x is y else 1, term))
        return b.add(*terms)

    def of_disturbances(self, rates: Rates) -> Node:
        return b.add(*map(self.linear, rates.disturbance_gain))

    def of_effect(self, row: Row) -> Node:
        """Of row·u, for the largest inputs. `uncovered_direction` names any without bounds."""
        sizes = (largest_input(self.model, name) or b.ZERO for name in self.model.inputs)
        return b.dot(map(self.linear, row), sizes)


def uncovered_direction(error_bounds: ErrorBounds, outputs: Sequence[Output]) -> str | None:
    """A warning if an error changes what an input without bounds does to this constraint."""
    model = error_bounds.model
    for index, name in enumerate(model.inputs):
        entries = (output.rates.row[index] for output in outputs)
        if not largest_input(model, name) and any(
            error_bounds.linear(e) is not b.ZERO for e in entries
        ):
            return (
                f"the effect of {name.name} depends on a state that the filter may have wrong, "
                f"and the row can allow for that only if {name.name} has both [input_bounds]"
            )
    return None
