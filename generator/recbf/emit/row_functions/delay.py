"""The model's parts of the prediction through a delay."""

from __future__ import annotations

from recbf.derive.derivation import Derivation
from recbf.derive.prediction import STAGE_OFFSETS, STAGE_WEIGHTS
from recbf.emit.body import assignments
from recbf.emit.c_names import ModelNames
from recbf.graph import build as b
from recbf.graph.node import Op


class Predictor:
    """One vector holds the states, and after them the bounds on their errors."""

    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        model, prediction = derivation.model, derivation.prediction
        assert prediction and model.controller
        self.delay = prediction.delay
        self.offsets, self.weights = STAGE_OFFSETS, STAGE_WEIGHTS
        self.errors = [state.name for state in prediction.errors]
        places = [
            *names.state_indices,
            *(f"{names.macro}_NX + {k}" for k in range(len(self.errors))),
        ]
        symbols = [*model.states, *prediction.errors.values()]
        loads = {symbol: f"x[{place}]" for symbol, place in zip(symbols, places, strict=True)}
        loads |= {u: f"u[{k}]" for u, k in zip(model.inputs, names.input_indices, strict=True)}
        rates = [*prediction.rates, *prediction.error_rates.values()]
        outputs = {f"rates[{place}]": rate for place, rate in zip(places, rates, strict=True)}
        self.motion = assignments(names, outputs, loads, "u rates")

        measured = (model.measurement_errors.get(state, b.ZERO) for state in prediction.errors)
        starts = zip(places[len(model.states) :], measured, strict=True)
        outputs = {f"x_and_errors[{place}]": b.call(Op.ABS, error) for place, error in starts}
        outputs["period"] = model.controller.period
        own_words = "sent x_ahead prediction x_and_errors period slot later_slots until i"
        self.start = assignments(names, outputs, {}, own_words)
        self.bodies = self.motion, self.start
