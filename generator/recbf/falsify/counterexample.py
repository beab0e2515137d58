"""A confirmed break of the certificate's promise, and the scenario that replays it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from recbf.emit.precision import Precision
from recbf.falsify.diagnosis import Diagnosis
from recbf.falsify.lead_up import began_inside
from recbf.falsify.scenario_text import scenario_text
from recbf.falsify.scores import Cause
from recbf.graph.node import Node
from recbf.simulate.numbers import StateFunction

Values = dict[str, float]
# The replay shows the sample that follows the break.
_REPLAYED_PERIODS = 2


def _text(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


@dataclass(frozen=True)
class LoopCounterexample:
    """`state` is the true one when it is measured. With a delay, the break comes later."""

    cause: Cause
    constraints: tuple[str, ...]
    event: str
    advice: str
    state: Values
    nominal: Values
    disturbances: Values
    time: float
    duration: float  # of the replay
    parameters: Values  # those with a range
    measurement_errors: Values  # measured minus true
    sent: Values  # the input that is on its way throughout a delay
    items: dict[str, list[Values]]
    precision: Precision
    began_inside: bool  # always, without a delay

    @property
    def scenario(self) -> str:
        """TOML, to stand in place of the model's scenarios."""
        return scenario_text(
            initial=self.state,
            start=self.time,
            duration=self.duration,
            nominal=self.nominal,
            disturbances=self.disturbances,
            measurement_errors=self.measurement_errors,
            sent=self.sent,
            items=self.items,
        )

    @property
    def options(self) -> list[str]:
        """What `recbf simulate` needs beside the scenario."""
        single = ["--precision=single"] * (self.precision is Precision.SINGLE)
        return [*(f"--set={name}={value!r}" for name, value in self.parameters.items()), *single]

    def headline(self) -> str:
        where = _text(self.state | self.parameters | ({"t": self.time} if self.time else {}))
        after = ", once the delay has passed," if self.sent else ""
        if not self.began_inside:
            after = ", which is outside the safe set but enters it during the delay, at its end"
        return f"{self.cause}: from {where}{after} {self.event}"

    def text(self) -> str:
        command = " ".join(["recbf simulate", *self.options])
        return (
            f"{self.headline()}\nwhat to change: {self.advice}\n"
            f"to replay it, run `{command}` with this in place of the model's scenarios:\n\n"
            f"{self.scenario}"
        )

    def as_json(self) -> dict[str, object]:
        fields = {name: value for name, value in vars(self).items() if name != "duration"}
        return fields | {
            "cause": self.cause.value,
            "constraints": list(self.constraints),
            "precision": self.precision.name.lower(),
            "scenario": self.scenario,
        }


def _named(symbols: Iterable[Node], values: Iterable[float]) -> Values:
    return {symbol.name: float(value) + 0.0 for symbol, value in zip(symbols, values, strict=False)}


def describe(diagnosis: Diagnosis) -> LoopCounterexample:
    layout, found = diagnosis.engine.layout, diagnosis.found
    model, trial, origin = layout.model, found.trial, found.outcome["origin"]
    nx, delay = len(model.states), float(layout.controller.delay)

    def at_parameters(nodes: Iterable[Node]) -> list[float]:
        function = StateFunction(model, nodes, layout.shares)
        values = function(0, origin[None, :nx], [*found.parameters, *trial["disturbance"]])
        return [float(f"{value:.15g}") for value in values[0]]

    (period,) = at_parameters([layout.controller.period])
    largest = zip(
        model.measurement_errors, at_parameters(model.measurement_errors.values()), strict=True
    )
    errors = (size * trial["error"][model.states.index(state)] for state, size in largest)
    items: dict[str, list[Values]] = {}
    for slot in layout.slots:
        values = (origin[layout.states.index(symbol)] for symbol in slot.symbols.values())
        items.setdefault(slot.items.name, []).append(_named(slot.symbols, values))
    return LoopCounterexample(
        cause=found.condition.cause,
        constraints=diagnosis.constraints,
        event=diagnosis.event(),
        advice=diagnosis.advice(),
        state=_named(model.states, origin),
        nominal=_named(model.inputs, trial["nominal"]),
        disturbances=_named(model.disturbances, at_parameters(layout.disturbances.values())),
        time=float(trial["t"] - delay) if layout.holds_time else 0.0,
        duration=float(f"{delay + _REPLAYED_PERIODS * period:.12g}"),
        parameters=_named(layout.ranged, trial["ranged"]),
        measurement_errors=_named(model.measurement_errors, errors),
        sent=_named(model.inputs, trial["sent"]) if delay else {},
        items=items,
        precision=diagnosis.engine.precision,
        began_inside=bool(
            began_inside(diagnosis.engine, np.array([trial]), np.array([found.outcome]))[0]
        ),
    )
