"""A model's generated C as functions on NumPy arrays."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.simulate.library import build_library
from recbf.simulate.numbers import parameter_values

Reals = NDArray[np.floating[Any]]
Changes = Mapping[str, float] | None


class Status(IntEnum):
    """`recbf_status` of the runtime."""

    OK = 0
    INFEASIBLE = 1
    NOT_FINITE = 2
    STEP_LIMIT = 3
    INVALID = 4


class Evaluation(NamedTuple):
    """dh/dt = lfh + lgh @ u. After the batch's axes come the constraint and then the input."""

    h: Reals
    lfh: Reals
    lgh: Reals


class Filtered(NamedTuple):
    """`status` is a `Status` for one state, and an array of its values for a batch."""

    u: Reals
    status: Status | NDArray[np.intc]


def _batch(
    dtype: type[np.floating[Any]], t: ArrayLike, **vectors: tuple[ArrayLike, tuple[str, ...]]
) -> tuple[tuple[int, ...], list[Reals]]:
    """The common shape of a batch, and t and each vector spread over it."""
    arrays = [np.asarray(t, dtype)[..., None]]
    for label, (value, names) in vectors.items():
        array = np.atleast_1d(np.asarray(value, dtype))
        if array.shape[-1] != len(names):
            raise ValueError(
                f"{label} has shape {array.shape}, but its last axis must hold {', '.join(names)}"
            )
        arrays.append(array)
    shapes = {array.shape[:-1] for array in arrays}
    if len(shapes) == 1:
        return shapes.pop(), arrays
    shape = np.broadcast_shapes(*shapes)
    return shape, [np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays]


class CompiledModel:
    """Each method takes one state, or a batch whose last axis is the state; t and u broadcast.

    `parameters` changes some of the model's defaults for one call. Calls release the GIL and keep
    no state, and an instance can be pickled for other processes.
    """

    def __init__(self, derivation: Derivation, precision: Precision) -> None:
        self.model = model = derivation.model
        self.precision = precision
        self.states = tuple(state.name for state in model.states)
        self.inputs = tuple(u.name for u in model.inputs)
        self.constraints = tuple(constraint.name for constraint in model.constraints)
        self._real = np.float64 if precision is Precision.DOUBLE else np.float32
        self._defaults = parameter_values(model)
        library = build_library(derivation, precision, batch=True)
        self._eval = self._bind(library[f"{model.name}_eval_batch"], 5)
        self._filter = self._bind(library["recbf_firmware_filter_batch"], 5)
        self._rates = self._bind(library["recbf_plant_rates_batch"], 4)

    def __reduce__(self) -> tuple[Callable[..., CompiledModel], tuple[object, ...]]:
        from recbf.simulate.api import compile_model

        return compile_model, (self.model, self.precision)

    def _bind(self, function: Any, arrays: int) -> Callable[..., None]:
        """Wrap `void f(parameters, count, t, arrays…)`; the arrays to be filled are contiguous."""
        function.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_void_p] * arrays]
        function.restype = None

        def call(changes: Changes, t: Reals, *others: Reals) -> None:
            values = parameter_values(self.model, changes) if changes else self._defaults
            # The extra entry stands for the placeholder in a struct without parameters.
            parameters = np.zeros(len(values) + 1, t.dtype)
            parameters[:-1] = values
            held = [np.ascontiguousarray(array) for array in (t, *others)]
            function(parameters.ctypes.data, t.size, *[array.ctypes.data for array in held])

        return call

    def eval(self, x: ArrayLike, t: ArrayLike = 0.0, parameters: Changes = None) -> Evaluation:
        """h, L_f h and L_g h, from `NAME_eval_batch`."""
        shape, (times, states) = _batch(self._real, t, x=(x, self.states))
        count, nh, nu = math.prod(shape), len(self.constraints), len(self.inputs)
        h, lfh, lgh = (np.empty((rows, count), self._real) for rows in (nh, nh, nh * nu))
        self._eval(parameters, times, states.reshape(count, len(self.states)).T, h, lfh, lgh)
        return Evaluation(
            h.T.reshape(*shape, nh), lfh.T.reshape(*shape, nh), lgh.T.reshape(*shape, nh, nu)
        )

    def filter(
        self, x: ArrayLike, u_nominal: ArrayLike, t: ArrayLike = 0.0, parameters: Changes = None
    ) -> Filtered:
        """The input and the status that `NAME_filter` gives."""
        shape, arrays = _batch(
            self._real, t, x=(x, self.states), u_nominal=(u_nominal, self.inputs)
        )
        u, status = np.empty((*shape, len(self.inputs)), self._real), np.empty(shape, np.intc)
        self._filter(parameters, *arrays, u, status)
        return Filtered(u, status if shape else Status(int(status)))

    def rates(
        self, x: ArrayLike, u: ArrayLike, t: ArrayLike = 0.0, parameters: Changes = None
    ) -> Reals:
        """dx/dt = f + g·u, always in double precision."""
        shape, arrays = _batch(np.float64, t, x=(x, self.states), u=(u, self.inputs))
        rates = np.empty((*shape, len(self.states)))
        self._rates(parameters, *arrays, rates)
        return rates
