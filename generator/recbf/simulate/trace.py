"""What one simulation recorded and measured, as arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.graph.floats import Array
from recbf.graph.node import Node
from recbf.model.types import Constraint, Model, Scenario
from recbf.native.records import Records
from recbf.simulate.ending import Ending
from recbf.simulate.items import Items, moving_columns
from recbf.simulate.numbers import StateFunction


@dataclass(frozen=True, eq=False)
class Trace:
    """Arrays have a row for each time in `t`. The measures also cover the times between rows.

    States, ψ and h are the plant's own. A constraint over a list has one column, the least over
    its items.
    """

    derivation: Derivation
    precision: Precision
    label: str  # the method
    parameters: Array  # as the filter is told them
    trial: np.void
    outcome: np.void
    records: Records
    items: Items  # by the name of a list: [time, item, field]

    @property
    def model(self) -> Model:
        return self.derivation.model

    @property
    def scenario(self) -> Scenario:
        return self.model.scenarios[int(self.trial["scenario"])]

    @property
    def plant_parameters(self) -> Array:
        return np.asarray(self.outcome["plant_parameters"][: len(self.parameters)])

    @property
    def t(self) -> Array:
        return self.records["t"]

    @property
    def x(self) -> Array:
        return self.records["x"]

    @property
    def measured(self) -> Array:
        """The state with the error of the sensors' latest reading."""
        return np.asarray(self.x + self.records["error"])

    @property
    def u(self) -> Array:
        """As applied to the plant: with a delay, the answer to an earlier call."""
        return self.records["u"]

    @property
    def nominal(self) -> Array:
        return self.records["nominal"]

    @property
    def disturbances(self) -> Array:
        return self.records["disturbance"][:, : len(self.model.disturbances)]

    @property
    def psi(self) -> Array:
        return self.records["psi"]

    @property
    def h(self) -> Array:
        return self.records["h"]

    @property
    def status(self) -> Array:
        return self.records["status"].astype(float)

    @property
    def least_psi(self) -> Array:
        return np.asarray(self.outcome["least_psi"])

    @property
    def least_h(self) -> Array:
        """Below 0 if the run was ever outside the safe set, and so never above `least_psi`."""
        return np.asarray(self.outcome["least_h"])

    @property
    def peak_input(self) -> Array:
        return np.asarray(np.fmax(self.outcome["peak_input"], abs(self.u[-1])))

    @property
    def peak_rate(self) -> Array:
        return np.asarray(self.outcome["peak_rate"])

    @property
    def acted_share(self) -> float:
        elapsed = self.outcome["time"]
        return float(self.outcome["acted_time"] / elapsed) if elapsed else 0.0

    @property
    def infeasible_steps(self) -> int:
        return int(self.outcome["infeasible_steps"])

    @property
    def ending(self) -> Ending:
        return Ending(int(self.outcome["ending"]))

    def row_at(self, time: ArrayLike) -> np.typing.NDArray[np.intp]:
        """The first row from that time on, or else the last."""
        return np.asarray(np.minimum(np.searchsorted(self.t, time), len(self.t) - 1))

    def each_item(
        self, constraint: Constraint, roots: Sequence[Node], times: ArrayLike, states: Array
    ) -> Iterator[Array]:
        """Expressions of a constraint in the plant, for each of its items as it is at those times.

        The last axis is the state going in, and the root coming out. A constraint that is over no
        list counts as having one item.
        """
        over, rows = constraint.over, self.row_at(times)
        function = StateFunction(self.model, roots, over.fields if over else ())
        history = self.items[over.name] if over else np.empty((len(self.t), 1, 0))
        for item in range(history.shape[1]):
            fields = np.moveaxis(history[rows, item], -1, 0)
            yield function(times, states, [*self.plant_parameters, *fields])

    @cached_property
    def item_psi(self) -> dict[str, Array]:
        """By the name of a constraint over a list: ψ as [time, item]."""
        nothing = np.empty((len(self.t), 0))
        return {
            one.name: np.hstack([nothing, *self.each_item(one, [one.psi], self.t, self.x)])
            for one in self.model.constraints
            if one.over
        }

    def columns(self) -> Iterator[tuple[list[str], Array]]:
        """The CSV's titles and values, a few columns at a time."""
        model = self.model
        inputs = [u.name for u in model.inputs]
        yield ["t"], self.t
        yield [state.name for state in model.states], self.x
        yield inputs, self.u
        yield [f"nominal_{name}" for name in inputs], self.nominal
        yield [f"psi_{constraint.name}" for constraint in model.constraints], self.psi
        yield [f"h_{constraint.name}" for constraint in model.constraints], self.h
        yield ["status"], self.status
        for name, psi in self.item_psi.items():
            yield [f"psi_{name}[{item}]" for item in range(psi.shape[1])], psi
        for items in model.lists:
            history, moving = self.items[items.name], moving_columns(items)
            for item in range(history.shape[1]):
                titles = [f"{items.name}[{item}].{items.fields[k].name}" for k in moving]
                yield titles, history[:, item, moving]
        yield [f"disturbance_{d.name}" for d in model.disturbances], self.disturbances

    @cached_property
    def rows(self) -> Array:
        """The columns of the CSV."""
        return np.column_stack([values for _, values in self.columns()])
