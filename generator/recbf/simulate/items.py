"""The items of a model's lists as arrays: defaults, a user's changes, and the C's layout."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recbf.errors import RecbfError
from recbf.graph.balls import constant_value
from recbf.graph.floats import Array
from recbf.graph.node import Node
from recbf.model.names import quoted, suggestion
from recbf.model.types import ItemList, Model, Scenario

# By the name of a list: a table of fields for each item, or an array [item, field].
ItemChanges = Mapping[str, Sequence[Mapping[str, float]] | ArrayLike]
# For every list, in the model's order: an array [item, field] of the items in use.
Items = dict[str, Array]


def moving_fields(items: ItemList) -> list[Node]:
    return [field for field in items.fields if field in items.rates]


def moving_columns(items: ItemList) -> list[int]:
    return [items.fields.index(field) for field in moving_fields(items)]


def count_names(model: Model) -> list[str]:
    """The names under which the counts are set among the parameters, as in the C."""
    return [f"{items.name}_count" for items in model.lists]


def _as_row(items: ItemList, item: Any) -> Any:
    if not isinstance(item, Mapping):
        return item
    names = [field.name for field in items.fields]
    for name in item:
        if name not in names:
            advice = suggestion(str(name), names)
            raise RecbfError(f"{quoted(str(name))} is not a field of {quoted(items.name)}{advice}")
    return [item.get(name, 0) for name in names]


def _table(items: ItemList, given: Any) -> Array:
    width = len(items.fields)
    try:
        rows = [_as_row(items, item) for item in given]
        table = np.array(rows, float) if rows else np.empty((0, width))
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape[1:] != (width,):
        fields = ", ".join(field.name for field in items.fields)
        raise RecbfError(f"{quoted(items.name)} must be a list of items with the numbers {fields}")
    if len(table) > items.most:
        raise RecbfError(f"{quoted(items.name)} holds {items.most} items at most, not {len(table)}")
    return table


def _written(items: ItemList, written: Iterable[Mapping[Node, Node]]) -> Array:
    return _table(items, [[constant_value(one[f]) for f in items.fields] for one in written])


def item_values(
    model: Model,
    scenario: Scenario | None = None,
    changes: ItemChanges | None = None,
    counts: Mapping[str, float] | None = None,
) -> Items:
    """The changes, or else the scenario's items or the defaults, cut to any count in `counts`."""
    changes, names = changes or {}, [items.name for items in model.lists]
    for name in changes:
        if name not in names:
            raise RecbfError(f"{quoted(name)} is not a list{suggestion(name, names)}")
    tables = {}
    for items, count_name in zip(model.lists, count_names(model), strict=True):
        written = scenario.items.get(items.name, items.items) if scenario else items.items
        table = (
            _table(items, changes[items.name])
            if items.name in changes
            else _written(items, written)
        )
        count = (counts or {}).get(count_name, len(table))
        if count not in range(len(table) + 1):
            raise RecbfError(
                f"cannot set {quoted(count_name)} to {count:g}: it must be a whole number from 0 "
                f"to {len(table)}, the items that are given"
            )
        tables[items.name] = table[: int(count)]
    return tables


def world_arrays(model: Model, tables: Items) -> tuple[NDArray[np.intc], Array]:
    """The `counts` and `fields` of a `recbf_world`."""
    padded = (
        np.pad(tables[items.name], ((0, items.most - len(tables[items.name])), (0, 0)))
        for items in model.lists
    )
    counts = np.array([len(tables[items.name]) for items in model.lists], np.intc)
    return counts, np.concatenate([[], *(table.ravel() for table in padded)])


def moving_values(model: Model, tables: Items) -> Array:
    """The fields that move, as the integrator holds them after the states."""
    parts = (tables[items.name][:, moving_columns(items)].ravel() for items in model.lists)
    return np.concatenate([[], *parts])


def item_histories(model: Model, tables: Items, moving: Array) -> Items:
    """Arrays [time, item, field], from a row of `moving_values` for each time."""
    histories, first = {}, 0
    for items in model.lists:
        table, columns = tables[items.name], moving_columns(items)
        history = histories[items.name] = np.repeat(table[None], len(moving), axis=0)
        size = len(table) * len(columns)
        shape = len(moving), len(table), len(columns)
        history[..., columns] = moving[:, first : first + size].reshape(shape)
        first += size
    return histories
