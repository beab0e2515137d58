"""Run trials through templates/simulation/recbf_loop.h, whose records these types mirror."""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from enum import IntEnum
from functools import partial

import numpy as np
from numpy.typing import NDArray

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.errors import RecbfError
from recbf.graph.floats import Array
from recbf.simulate.library import build_library
from recbf.simulate.numbers import sampling_box

Records = NDArray[np.void]

MOST_TICKS = 10**9
MOST_ROWS = 10**6
# RECBF_SLIDING_SLACK in the integrator.
SLIDING_SLACK = 100

_LEAST_STEPS = 2000
# A filter in single precision is a staircase, which a continuous run must not try to resolve.
_TOLERANCE, _STAIRCASE_TOLERANCE = 1e-10, 1e-7
_POLL_SECONDS = 0.1

_DISTURBANCE = [(name, float) for name in ("offset", "amplitude", "frequency", "phase", "push")]
_TRIAL = "scenario duration tick sampled filtered pushed tolerance longest_step patience"
_OUTCOME = "ending fault time rows infeasible_steps first_infeasible acted_time sliding_time"


class Ending(IntEnum):
    FINISHED = 0
    ESCAPED = 1
    UNDEFINED = 2
    GAVE_UP = 3
    STOPPED = 4
    CANCELLED = 5
    NO_MEMORY = 6


class _Setting(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("parameters", "least_size", "psi_floor", "rows")),
        ("stride", ctypes.c_size_t),
        ("cancelled", ctypes.POINTER(ctypes.c_int)),
    )


def _fields(names: str, *shape: int) -> list[tuple[str, type[float], tuple[int, ...]]]:
    return [(name, float, shape) for name in names.split()]


def _row_spacing(duration: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that gives enough rows."""
    longest = duration / _LEAST_STEPS
    power = 10.0 ** math.floor(math.log10(longest))
    return next(digit * power for digit in (5, 2, 1, 0.5) if digit * power <= longest)


class Loop:
    """One compiled model in closed loop. `run` releases the GIL and may be called from threads."""

    def __init__(self, derivation: Derivation, precision: Precision = Precision.DOUBLE) -> None:
        self.derivation, self.precision = derivation, precision
        model = derivation.model
        nx, nu, nh = len(model.states), len(model.inputs), len(model.constraints)
        self._run = build_library(derivation, precision).recbf_run
        self._run.restype = None
        self._cancelled = ctypes.c_int(0)
        self._row_width = 2 + nx + 2 * nu + 2 * nh
        widths = np.ptp(sampling_box(model), axis=0)
        self._least_size = 1e-3 * np.where(widths > 0, np.minimum(1, widths), 1)
        self._trial = np.dtype(
            [*_fields(_TRIAL), *_fields("initial", nx), ("disturbance", _DISTURBANCE, (nu,))]
        )
        self._outcome = np.dtype(
            _fields(_OUTCOME)
            + _fields("last_state size", nx)
            + _fields("last_input peak_input peak_rate interference roughness", nu)
            + _fields("least_psi least_psi_time least_h", nh)
        )

    def trial(
        self, scenario: int, initial: Array, duration: float, period: float | None
    ) -> Records:
        """One filtered trial without disturbance, as an array; `scenario` counts from 0."""
        if period and duration / period > MOST_TICKS:
            raise RecbfError(
                f"{duration:g} s at a period of {period:g} s is more than the limit of "
                f"{MOST_TICKS:,} samples"
            )
        staircase = period is None and self.precision is Precision.SINGLE
        values = {
            "scenario": scenario,
            "duration": duration,
            "tick": period or _row_spacing(duration),
            "sampled": period is not None,
            "filtered": True,
            "pushed": -1,
            "patience": 1,
            "tolerance": _STAIRCASE_TOLERANCE if staircase else _TOLERANCE,
            "longest_step": duration / _LEAST_STEPS,
        }
        trial = np.zeros(1, self._trial)
        for name, value in values.items():
            trial[name] = value
        trial["initial"] = initial
        return trial

    def _call(self, setting: _Setting, parameters: Array, trials: Records, into: Records) -> None:
        parameters, trials = np.ascontiguousarray(parameters, float), np.ascontiguousarray(trials)
        setting.parameters = parameters.ctypes.data
        setting.least_size = self._least_size.ctypes.data
        setting.cancelled = ctypes.pointer(self._cancelled)
        self._run(ctypes.byref(setting), ctypes.c_size_t(len(trials)), trials.ctypes, into.ctypes)
        if (into["ending"] == Ending.NO_MEMORY).any():
            raise MemoryError

    def run(self, parameters: Array, trials: Records, psi_floor: Array | None = None) -> Records:
        """The outcomes. With floors, a trial stops at a ψ below its own, or an infeasible step."""
        outcomes = np.zeros(len(trials), self._outcome)
        setting = _Setting(psi_floor=None if psi_floor is None else psi_floor.ctypes.data)
        call = partial(self._call, setting, parameters, trials, outcomes)
        if threading.current_thread() is threading.main_thread():
            self._wait(call)
        else:
            call()
        return outcomes

    def record(
        self, parameters: Array, trial: Records, progress: Callable[[float], object] | None = None
    ) -> tuple[np.void, Array]:
        """The outcome and the rows of one trial. `progress` is told the time reached."""
        ticks = math.ceil(trial["duration"][0] / trial["tick"][0])
        stride = max(1, math.ceil(ticks / MOST_ROWS))
        rows = np.empty((ticks // stride + 3, self._row_width))
        outcome = np.zeros(1, self._outcome)
        setting = _Setting(rows=rows.ctypes.data, stride=stride)
        call = partial(self._call, setting, parameters, trial, outcome)
        self._wait(call, progress and (lambda: progress(float(outcome["time"][0]))))
        return outcome[0], rows[: int(outcome["rows"][0])]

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
            self._cancelled.value = 1
            pool.shutdown(cancel_futures=True)
            self._cancelled.value = 0
