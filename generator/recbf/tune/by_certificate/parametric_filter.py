"""The model compiled once with its gains as parameters, ready to be tried with any of them."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass

import numpy as np

from recbf.derive.derivation import Derivation, derive
from recbf.emit.precision import Precision
from recbf.falsify.engine import Engine, Trials
from recbf.falsify.region import survey
from recbf.falsify.state_layout import StateLayout
from recbf.graph.balls import constant_value
from recbf.graph.floats import Array, Mask
from recbf.simulate.numbers import initial_state, parameter_values
from recbf.tune.by_certificate.reserve import Promises, Reserve, ReserveScorer, crossable_faces
from recbf.tune.by_certificate.scales import measure_scales
from recbf.tune.by_certificate.search_variables import Gains, SearchVariables, placeholder
from recbf.tune.gain_form import open_model

# Two items that close in from both sides defeat any gains.
ITEMS = 1
_DEPTH = 1e-7


@dataclass(frozen=True)
class Candidate:
    """Gains, with the engine that runs them and the scorer that knows what they promise."""

    point: Array
    gains: Gains
    engine: Engine
    scorer: ReserveScorer


@dataclass(frozen=True)
class Starts:
    """The scenarios' starts, once for each item of a list."""

    trials: Trials
    scenarios: list[int]  # of each trial, counted from 1
    counted: Mask  # for each trial and margin

    def depths(self, engine: Engine) -> Array:
        """How far each is inside each margin, as a share of the margin's size."""
        margins = np.nan_to_num(engine.measure(self.trials)[0], nan=-1e9) / engine["margin_size"]
        return np.where(self.counted, margins, np.inf)


def _starts(engine: Engine, usual: Trials) -> Starts:
    layout, model = engine.layout, engine.layout.model
    lists = [model.constraints[layout.rows[row].constraint].over for row in layout.owners]
    trials, numbers, counted = [engine.blank(0)], [], []
    for number, scenario in enumerate(model.scenarios, 1):
        items = {one.name: scenario.items.get(one.name, one.items) for one in model.lists}
        for turn in range(max([1, *map(len, items.values())])):
            trial = usual.copy()
            trial["t"] = scenario.start
            trial["ranged"] = [constant_value(model.parameters[p]) for p in layout.ranged]
            trial["x"][0, : len(model.states)] = initial_state(
                model, scenario, engine["parameters"]
            )
            for slot in (slot for slot in layout.slots if items[slot.items.name]):
                item = items[slot.items.name][turn % len(items[slot.items.name])]
                for field, symbol in slot.symbols.items():
                    trial["x"][0, layout.states.index(symbol)] = constant_value(item[field])
            trials.append(trial)
            numbers.append(number)
            rows = [not over or bool(items[over.name]) for over in lists]
            counted.append(rows + [False] * len(layout.faces))
    return Starts(
        np.concatenate(trials), numbers, np.reshape(counted, (-1, len(layout.margins))).astype(bool)
    )


class ParametricFilter:
    def __init__(self, derivation: Derivation, precision: Precision) -> None:
        model = derivation.model
        hard = {i: one for i, one in enumerate(derivation.barriers) if not one.constraint.penalty}
        opened = open_model(model, (([i], placeholder(barrier)) for i, barrier in hard.items()))
        layout = StateLayout(derive(opened), ITEMS)
        self._defaults = parameter_values(model)
        self.period = layout.usual_period
        self.reserve = Reserve.usual(len(model.states), precision)

        # The box of a state without a range depends on the gains, and their first guess on it.
        engine, self.region = survey(Engine(layout, precision))
        for _ in range(2 if self.region.unlimited.any() else 1):
            scales, self.largest_inputs = measure_scales(engine, self.region)
            self.variables = SearchVariables(derivation, scales, self.period)
            guess = self.variables.gains(np.zeros(self.variables.count), self.reserve)
            engine, self.region = survey(engine.changed(parameters=self._parameters(guess)))
        sizes = np.where(
            np.isfinite(self.largest_inputs), self.largest_inputs, engine["input_size"]
        )
        self.engine = engine.changed(
            depth=_DEPTH, input_size=sizes, largest_input=self.largest_inputs
        )
        self.starts = _starts(engine, self.region.spread(engine, 1))

        self._leverage = min(scale.leverage for scale in scales.values())
        self._constraints = [layout.rows[row].constraint for row in layout.owners]
        self._is_h = np.diff([*layout.owners, -1]) != 0
        rates = [scales[index].rate for index in self._constraints]
        rates += [max(rates)] * len(layout.faces)
        self._strides = self.period * np.array(rates) * engine["margin_size"]
        self._gaps = (
            crossable_faces(engine, self.region) * engine["margin_size"][len(layout.owners) :]
        )
        self._scorers: dict[Reserve, ReserveScorer] = {}

    def _parameters(self, gains: Gains) -> Array:
        return np.concatenate([self._defaults, *(one.values for one in gains.values())])

    def candidate(self, point: Array, reserve: Reserve) -> Candidate:
        gains = self.variables.gains(point, reserve)
        engine = self.engine.changed(
            parameters=self._parameters(gains), needed_room=self._leverage * reserve.room
        )
        if reserve not in self._scorers:
            self._scorers[reserve] = ReserveScorer(
                engine, self._leverage, self._strides, reserve.gap * self._gaps
            )
        scorer = copy(self._scorers[reserve])
        alphas, margins = np.array(
            [(gains[i].alpha[-1], *gains[i].margin) for i in self._constraints]
        ).T
        share = reserve.kept * self._is_h
        scorer.promises = Promises(
            share * (1 - self.period * alphas), share * self.period * margins
        )
        return Candidate(point, gains, engine, scorer)
