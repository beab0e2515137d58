"""Run trials through the closed loop in c/, whose recbf_records.h explains every field."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.errors import RecbfError
from recbf.graph.floats import Array
from recbf.native.binding import Library, set_members
from recbf.native.records import Records
from recbf.simulate.ending import Ending
from recbf.simulate.items import Items, item_values, moving_values, world_arrays
from recbf.simulate.library import loop_sources
from recbf.simulate.numbers import domain_limits, parameter_values, sampling_box, sent_inputs

__all__ = ["Ending", "Loop", "Recording", "Records"]

MOST_TICKS = 10**9
MOST_ROWS = 10**6

# Of the items' fields over all rows.
_MOST_FIELD_VALUES = 10**7
_LEAST_STEPS = 2000
# A filter in single precision is a staircase, which a continuous run must not try to resolve.
_TOLERANCE, _STAIRCASE_TOLERANCE = 1e-10, 1e-7
_POLL_SECONDS = 0.1


class Recording(NamedTuple):
    outcome: np.void
    rows: Records
    moving: Array  # for each row, the fields of the items that move


def _row_spacing(duration: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that gives enough rows."""
    longest = duration / _LEAST_STEPS
    power = 10.0 ** math.floor(math.log10(longest))
    return next(digit * power for digit in (5, 2, 1, 0.5) if digit * power <= longest)


class Loop:
    """One compiled model in closed loop. `run` releases the GIL and may be called from threads.

    Every trial starts with the same `items`, by default the model's. Without `pushes` the build is
    quicker, and a trial's `pushed` has no effect.
    """

    def __init__(
        self,
        derivation: Derivation,
        precision: Precision = Precision.DOUBLE,
        items: Items | None = None,
        pushes: bool = True,
    ) -> None:
        self.derivation, self.precision = derivation, precision
        model = derivation.model
        self.items = item_values(model, changes=items)
        self._library = Library(loop_sources(derivation, precision, pushes))
        self._types = self._library.types
        self._cancelled = np.zeros(1, np.intc)
        self._counts, self._fields = world_arrays(model, self.items)
        self._moving = moving_values(model, self.items)
        widths = np.ptp(sampling_box(model), axis=0)
        low, high = domain_limits(model)
        self._setting = self._library.record(
            "recbf_setting",
            least_size=1e-3 * np.where(widths > 0, np.minimum(1, widths), 1),
            domain_low=low,
            domain_high=high,
            moving_count=len(self._moving),
            moving=self._moving,
            counts=self._counts,
            fields=self._fields,
            cancelled=self._cancelled,
        )

    def trial(
        self,
        scenario: int,
        initial: Array,
        duration: float,
        period: float | None,
        parameters: Array | None = None,
    ) -> Records:
        """One filtered trial without nudges, as an array.

        `scenario` counts from 0; any other number is one that gives nothing but a nominal input of
        0. `parameters`, if not the defaults, decide what is on its way at the start.
        """
        model = self.derivation.model
        if period and duration / period > MOST_TICKS:
            raise RecbfError(
                f"{duration:g} s at a period of {period:g} s is more than the limit of "
                f"{MOST_TICKS:,} samples"
            )
        delay = float(model.controller.delay) if model.controller else 0
        if delay and period is None:
            raise RecbfError("a [controller] with a delay cannot be simulated in continuous time")
        written = model.scenarios[scenario] if 0 <= scenario < len(model.scenarios) else None
        parameters = parameter_values(model) if parameters is None else parameters
        staircase = period is None and self.precision is Precision.SINGLE
        return self._library.record(
            "recbf_trial",
            scenario=scenario,
            pushed=-1,
            sampled=period is not None,
            filtered=True,
            noisy=bool(model.measurement_errors),
            adversarial=len(written.disturbances if written else ()) < len(model.disturbances),
            seed=written.seed if written else 0,
            start=written.start if written else 0,
            duration=duration,
            tick=period or _row_spacing(duration),
            delay=delay,
            tolerance=_STAIRCASE_TOLERANCE if staircase else _TOLERANCE,
            longest_step=duration / _LEAST_STEPS,
            patience=1,
            initial=initial,
            sent=sent_inputs(model, written, parameters),
        )

    def _call(self, parameters: Array, trials: Records, into: Records, **options: object) -> None:
        setting, trials = (
            self._setting.copy(),
            np.ascontiguousarray(trials, self._types["recbf_trial"]),
        )
        setting["parameters"][0, : len(parameters)] = parameters
        set_members(setting, **options)
        self._library.call("recbf_run", setting, len(trials), trials, into)
        if (into["ending"] == Ending.NO_MEMORY).any():
            raise MemoryError

    def run(self, parameters: Array, trials: Records, psi_floor: Array | None = None) -> Records:
        """The outcomes. With floors, a trial stops at a ψ below its own, or an infeasible step."""
        outcomes = np.zeros(len(trials), self._types["recbf_outcome"])
        floors = {} if psi_floor is None else {"stops": True, "psi_floor": psi_floor}
        call = partial(self._call, parameters, trials, outcomes, **floors)
        if threading.current_thread() is threading.main_thread():
            self._wait(call)
        else:
            call()
        return outcomes

    def recording(
        self, parameters: Array, trial: Records, progress: Callable[[float], object] | None = None
    ) -> Recording:
        """One trial with its rows. `progress` is told the time that has elapsed in it."""
        ticks = math.ceil(trial["duration"][0] / trial["tick"][0])
        field_count = sum(table.size for table in self.items.values())
        stride = math.ceil(max(1, ticks / MOST_ROWS, ticks * field_count / _MOST_FIELD_VALUES))
        rows = np.zeros(ticks // stride + 3, self._types["recbf_snapshot"])
        moving = np.empty((len(rows), len(self._moving)))
        outcome = self._library.record("recbf_outcome")
        places = {"rows": rows, "moving_rows": moving}
        call = partial(self._call, parameters, trial, outcome, stride=stride, **places)
        self._wait(call, progress and (lambda: progress(float(outcome["time"][0]))))
        count = int(outcome["rows"][0])
        return Recording(outcome[0], rows[:count], moving[:count])

    def trace(self, parameters: Array, trial: Records) -> tuple[np.void, Records]:
        """The outcome and the rows of one trial."""
        return self.recording(parameters, trial)[:2]

    def _wait(self, call: Callable[[], None], poll: Callable[[], object] | None = None) -> None:
        """Make the call on another thread, since Python sees no Ctrl-C while it is inside C."""
        with self.threads(1) as pool:
            running = pool.submit(call)
            while not wait([running], _POLL_SECONDS).done:
                if poll:
                    poll()
            running.result()

    @contextmanager
    def threads(self, count: int) -> Iterator[ThreadPoolExecutor]:
        """Threads for `run`. Leaving the block cancels any C loop that they are still in."""
        pool = ThreadPoolExecutor(count)
        try:
            yield pool
        finally:
            self._cancelled[0] = 1
            pool.shutdown(cancel_futures=True)
            self._cancelled[0] = 0
