"""Batches of trials through c/recbf_search.h."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recbf.emit.precision import Precision
from recbf.falsify.library import search_sources
from recbf.falsify.state_layout import StateLayout
from recbf.graph.floats import Array
from recbf.native.binding import Library
from recbf.native.records import with_empty
from recbf.platforms import processor_count
from recbf.simulate.numbers import parameter_values

# A trial is one period from one state; its outcome is what the filter and the plant then did.
Trials = NDArray[np.void]
Outcomes = NDArray[np.void]

# On the boundary, but clear of the rounding in h.
_DEPTH = 1e-9
_BATCH_BYTES, _SHARED_BATCH = 2**24, 10_000


class CompiledRows(NamedTuple):
    """The arrays that `search_row_arrays` has for results."""

    ahead: Array
    errors: Array
    a: Array
    b: Array


class Engine:
    """One compiled model. Calls release the GIL and keep no state."""

    def __init__(self, layout: StateLayout, precision: Precision) -> None:
        self.layout, self.precision = layout, precision
        self._library = Library(search_sources(layout, precision))
        types, model = self._library.types, layout.model
        counts = {"ranged": layout.ranged, "disturbance": model.disturbances}
        self._trial = with_empty(types["search_trial"], {n for n in counts if not counts[n]})
        self._outcome = types["search_outcome"]
        # Here the one entry of `ranged` stays, since -1 ends the list.
        unused = set() if model.parameters else {"parameters"}
        self._setting = np.ones((), with_empty(types["search_setting"], unused))
        self._setting["parameters"] = parameter_values(layout.model)
        self._setting["ranged"] = [*map([*layout.model.parameters].index, layout.ranged)] or -1
        self._setting["delay"] = float(layout.controller.delay)
        self._setting["depth"], self._setting["needed_room"] = _DEPTH, 0
        self._setting["largest_input"] = np.inf

    def __getitem__(self, name: str) -> Array:
        """A field of `search_setting`."""
        return self._setting[name]

    def changed(self, **fields: ArrayLike) -> Engine:
        """The same compiled model with other values for fields of `search_setting`."""
        engine = copy(self)
        engine._setting = self._setting.copy()
        for name, value in fields.items():
            engine._setting[name] = value
        return engine

    def parameters(self, trials: Trials) -> Array:
        """All of them, with a row for each trial."""
        values = np.tile(self["parameters"], (len(trials), 1))
        values[:, self._setting["ranged"][: len(self.layout.ranged)]] = trials["ranged"]
        return values

    def batch(self, wanted: int) -> int:
        """As many of the wanted trials as suit one call."""
        return max(1, min(wanted, _BATCH_BYTES // self._outcome.itemsize))

    def blank(self, count: int) -> Trials:
        trials = np.zeros(count, self._trial)
        trials["pins"] = -1
        return trials

    def _call(self, name: str, trials: Trials, *results: NDArray[np.generic]) -> None:
        """A large batch is shared among the cores."""
        arrays = np.ascontiguousarray(trials), *results

        def call(*parts: NDArray[np.generic]) -> None:
            self._library.call(f"recbf_search_{name}", self._setting, len(parts[0]), *parts)

        if len(trials) < _SHARED_BATCH:
            call(*arrays)
            return
        cores = processor_count()
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(call, *(np.array_split(array, cores) for array in arrays)))

    def settled(self, trials: Trials) -> Trials:
        """Each trial moved into the safe set and onto its pins; `inside` is 0 where that failed."""
        moved = trials.copy()
        self._call("settle", moved)
        return moved

    def measure(self, trials: Trials) -> tuple[Array, Array]:
        """The margins and every ψ, with a row for each trial."""
        layout = self.layout
        margins, psi = (np.empty((len(trials), len(of))) for of in (layout.margins, layout.rows))
        self._call("measure", trials, margins, psi)
        return margins, psi

    def step(self, trials: Trials) -> Outcomes:
        outcomes = np.empty(len(trials), self._outcome)
        self._call("step", trials, outcomes)
        return outcomes

    def rows(self, trials: Trials, sent: Array) -> CompiledRows:
        """`sent` has the axes trial, slot and input."""
        model, prediction = self.layout.derivation.model, self.layout.derivation.prediction
        rows = model.row_ranges[-1].stop + len(model.goals) + len(model.input_constraints)
        errors = len(prediction.errors) if prediction else 0
        shapes = (len(model.states),), (errors,), (rows, len(model.inputs)), (rows,)
        results = CompiledRows(*(np.zeros((len(trials), *shape)) for shape in shapes))
        given = {"parameters": self.parameters(trials), "t": trials["t"], "x": trials["x"]}
        given = {name: np.ascontiguousarray(one) for name, one in (given | {"sent": sent}).items()}
        arrays = self._library.record("search_row_arrays", **given, **results._asdict())
        self._library.call("recbf_search_rows", len(trials), arrays)
        return results
