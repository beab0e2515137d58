"""A row that the C computes as it stands, with all that its arithmetic can do to it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

from recbf.certify.conditions.printed_values import PrintedValues
from recbf.certify.conditions.sampled_step import Inputs, SampledStep
from recbf.certify.engine.tape import Term
from recbf.emit.printed_filter import PrintedRow
from recbf.graph.node import Node


class LinearRowTerms:
    """a·u + b ≥ 0, as the paper's row, the goals and the input constraints are."""

    def __init__(
        self, step: SampledStep, name: str, a: Sequence[Node], offset: Node, printed: PrintedRow
    ) -> None:
        self.step, self.name, self.direction, self.offset = step, name, a, offset
        computed = PrintedValues(step.seen, [offset, *a])
        forms = [list(map(computed, form)) for form in printed.forms]
        self.offset_error, *self.direction_errors = (
            step.tape.total([entry.noise for entry in column])
            for column in zip(*forms, strict=True)
        )
        # What the C computes on its way to the row.
        self.computed = [computed(printed.h), *chain(*forms)]

    def slack(self, inputs: Inputs) -> Term:
        """For rounding in the row, and for the solver's tolerance."""
        step = self.step
        products = [step.seen(a) * u for a, u in zip(self.direction, inputs, strict=True)]
        error = self.offset_error + effect_error(self.direction_errors, inputs)
        size = step.tape.total([abs(term) for term in (step.seen(self.offset), *products, error)])
        return error + (size.flat * step.arithmetic.solver_tolerance(len(inputs))).either_sign

    def terms(self, inputs: Inputs) -> list[Term]:
        seen = self.step.seen
        return [
            self.step.effect(seen, self.direction, inputs) + seen(self.offset) + self.slack(inputs)
        ]


def effect_error(errors: Sequence[Term], inputs: Inputs) -> Term:
    """What errors in the entries of a row do to its product with the inputs."""
    return inputs[0].tape.total([error * u.flat for error, u in zip(errors, inputs, strict=True)])
