"""A model's generated C as functions on NumPy arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recbf.derive.derivation import Derivation, derive
from recbf.emit.precision import Precision
from recbf.errors import RecbfError
from recbf.graph.floats import Array
from recbf.model.names import quoted, suggestion
from recbf.model.types import Model
from recbf.native.binding import Library
from recbf.simulate.items import ItemChanges, count_names, item_values, world_arrays
from recbf.simulate.library import function_sources
from recbf.simulate.numbers import disturbance_limits, parameter_values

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
    """dh/dt = lfh + lgh @ u. After the batch's axes come the row and then the input."""

    h: Reals
    lfh: Reals
    lgh: Reals


class Filtered(NamedTuple):
    """`status` is a `Status` for one state, and an array of its values for a batch."""

    u: Reals
    status: Status | NDArray[np.intc]


class Rows(NamedTuple):
    """The filter keeps a @ u + b >= 0. The axes are those of an `Evaluation`."""

    h: Reals
    a: Reals
    b: Reals


class Delayed(NamedTuple):
    """As `Filtered`; `sent` has u shifted in, and is the argument of the next call."""

    u: Reals
    status: Status | NDArray[np.intc]
    sent: Reals


def _statuses(status: NDArray[np.intc]) -> Status | NDArray[np.intc]:
    return status if status.shape else Status(int(status))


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

    `parameters` and `items` change some of the model's defaults for one call. Calls release the GIL
    and keep no state, and an instance can be pickled for other processes.
    """

    def __init__(self, derivation: Derivation, precision: Precision) -> None:
        self.model = model = derivation.model
        self.precision = precision
        self.states = tuple(state.name for state in model.states)
        self.inputs = tuple(u.name for u in model.inputs)
        self.disturbances = tuple(d.name for d in model.disturbances)
        self.constraints = tuple(constraint.name for constraint in model.constraints)
        self.row_names = tuple(
            f"{constraint.name}[{item}]" if constraint.over else constraint.name
            for constraint in model.constraints
            for item in range(constraint.rows)
        )
        self.sent_count = derivation.prediction.sent if derivation.prediction else 0
        self._real = np.float64 if precision is Precision.DOUBLE else np.float32
        self._library = Library(function_sources(derivation, precision))
        self._default_items = item_values(model)
        self._default_values = parameter_values(model)
        self._default_middles = self._middles(self._default_values)
        self._default_struct = self._loaded(None, None)

    def __reduce__(self) -> tuple[Callable[..., CompiledModel], tuple[object, ...]]:
        return _compiled_again, (self.model, self.precision)

    def _values(self, parameters: Changes) -> Array:
        if not parameters:
            return self._default_values
        counts = count_names(self.model)
        changes = {name: value for name, value in parameters.items() if name not in counts}
        return parameter_values(self.model, changes)

    def _loaded(self, parameters: Changes, items: ItemChanges | None) -> Array:
        """Memory that begins with the C struct of parameters."""
        tables = item_values(self.model, None, {**self._default_items, **(items or {})}, parameters)
        size = self._library.call("recbf_firmware_size", returns=np.uintp)
        memory = np.zeros(math.ceil(size / 8))
        arrays = memory, self._values(parameters), *world_arrays(self.model, tables)
        self._library.call("recbf_firmware_load", *arrays)
        return memory

    def _struct(self, parameters: Changes, items: ItemChanges | None) -> Array:
        return self._loaded(parameters, items) if parameters or items else self._default_struct

    def _call(self, function: str, parameters: Array, t: Reals, *others: NDArray[Any]) -> None:
        """Call `void f(parameters, count, t, arrays…)`; the arrays to be filled are contiguous."""
        self._library.call(function, parameters, t.size, *map(np.ascontiguousarray, (t, *others)))

    def _per_row(
        self, function: str, x: ArrayLike, t: ArrayLike, struct: Array, *shapes: tuple[int, ...]
    ) -> list[Reals]:
        """Call a generated batch function, in whose arrays the state is the last axis."""
        shape, (times, states) = _batch(self._real, t, x=(x, self.states))
        count = math.prod(shape)
        results = [np.empty((math.prod(own), count), self._real) for own in shapes]
        columns = states.reshape(count, len(self.states)).T
        self._call(function, struct, times, columns, *results)
        return [one.T.reshape(*shape, *own) for one, own in zip(results, shapes, strict=True)]

    def eval(
        self,
        x: ArrayLike,
        t: ArrayLike = 0.0,
        parameters: Changes = None,
        items: ItemChanges | None = None,
    ) -> Evaluation:
        """h, L_f h and L_g h, from `NAME_eval_batch`."""
        nh, nu, struct = len(self.row_names), len(self.inputs), self._struct(parameters, items)
        function = f"{self.model.name}_eval_batch"
        return Evaluation(*self._per_row(function, x, t, struct, (nh,), (nh,), (nh, nu)))

    def rows(
        self,
        x: ArrayLike,
        t: ArrayLike = 0.0,
        parameters: Changes = None,
        items: ItemChanges | None = None,
    ) -> Rows:
        """The rows that `NAME_filter` keeps, from `NAME_rows_batch` or `NAME_rows`."""
        nh, nu, struct = len(self.row_names), len(self.inputs), self._struct(parameters, items)
        return Rows(
            *self._per_row("recbf_firmware_rows_batch", x, t, struct, (nh,), (nh, nu), (nh,))
        )

    def inside(
        self,
        x: ArrayLike,
        t: ArrayLike = 0.0,
        parameters: Changes = None,
        items: ItemChanges | None = None,
    ) -> NDArray[np.bool_]:
        """Whether x is in the domain and in every hard constraint's safe set: `NAME_inside`."""
        shape, arrays = _batch(self._real, t, x=(x, self.states))
        inside = np.empty(shape, np.bool_)
        self._call("recbf_firmware_inside_batch", self._struct(parameters, items), *arrays, inside)
        return inside[()]

    def filter(
        self,
        x: ArrayLike,
        u_nominal: ArrayLike,
        t: ArrayLike = 0.0,
        parameters: Changes = None,
        items: ItemChanges | None = None,
    ) -> Filtered:
        """The input and the status that `NAME_filter` gives."""
        shape, arrays = _batch(
            self._real, t, x=(x, self.states), u_nominal=(u_nominal, self.inputs)
        )
        u, status = np.empty((*shape, len(self.inputs)), self._real), np.empty(shape, np.intc)
        struct = self._struct(parameters, items)
        self._call("recbf_firmware_filter_batch", struct, *arrays, u, status)
        return Filtered(u, _statuses(status))

    def filter_delayed(
        self,
        x: ArrayLike,
        sent: ArrayLike,
        u_nominal: ArrayLike,
        t: ArrayLike = 0.0,
        parameters: Changes = None,
        items: ItemChanges | None = None,
    ) -> Delayed:
        """`NAME_filter_delayed`. `sent` is [..., sent_count, input], oldest first, and is kept."""
        if not self.sent_count:
            raise RecbfError("filter_delayed needs a `delay` in [controller]; call filter")
        queue, own = np.asarray(sent, self._real), (self.sent_count, len(self.inputs))
        if queue.shape[-2:] != own:
            raise ValueError(f"sent has shape {queue.shape}, but its last two axes must be {own}")
        shape, (times, states, nominal, _) = _batch(
            self._real,
            t,
            x=(x, self.states),
            u_nominal=(u_nominal, self.inputs),
            sent=(queue[..., 0, :], self.inputs),
        )
        queue = np.broadcast_to(queue, (*shape, *own)).copy()
        u, status = np.empty((*shape, len(self.inputs)), self._real), np.empty(shape, np.intc)
        struct = self._struct(parameters, items)
        self._call("recbf_firmware_delayed_batch", struct, times, states, queue, nominal, u, status)
        return Delayed(u, _statuses(status), np.asarray(queue))

    def rates(
        self,
        x: ArrayLike,
        u: ArrayLike,
        t: ArrayLike = 0.0,
        parameters: Changes = None,
        disturbances: ArrayLike | Mapping[str, ArrayLike] | None = None,
    ) -> Reals:
        """dx/dt, always in double precision. A disturbance that is left out is at its middle."""
        values = self._values(parameters)
        if disturbances is None or isinstance(disturbances, Mapping):
            middles = self._middles(values) if parameters else self._default_middles
            disturbances = self._named(disturbances, middles) if disturbances else middles
        shape, arrays = _batch(
            np.float64,
            t,
            x=(x, self.states),
            u=(u, self.inputs),
            disturbances=(disturbances, self.disturbances),
        )
        rates = np.empty((*shape, len(self.states)))
        self._call("recbf_plant_rates_batch", values, *arrays, rates)
        return rates

    def _middles(self, parameters: Array) -> Array:
        return np.asarray(disturbance_limits(self.model, parameters).mean(axis=0))

    def _named(self, given: Mapping[str, ArrayLike], middles: Array) -> Array:
        for name in given:
            if name not in self.disturbances:
                advice = suggestion(name, self.disturbances)
                raise RecbfError(f"{quoted(name)} is not a disturbance{advice}")
        pairs = zip(self.disturbances, middles, strict=True)
        columns = (given.get(name, middle) for name, middle in pairs)
        return np.stack(np.broadcast_arrays(*columns), axis=-1)


def _compiled_again(model: Model, precision: Precision) -> CompiledModel:
    return CompiledModel(derive(model), precision)
