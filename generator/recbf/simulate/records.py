"""NumPy types for the records of c/recbf_records.h, built from the library's own description."""

from __future__ import annotations

import ctypes
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]

_LINE_BYTES = 200


class Ending(IntEnum):
    FINISHED = 0
    ESCAPED = 1
    UNDEFINED = 2
    GAVE_UP = 3
    STOPPED = 4
    CANCELLED = 5
    NO_MEMORY = 6
    IMPULSE = 7


def _member_lines(library: ctypes.CDLL) -> Iterator[str]:
    describe = library.recbf_describe_member
    describe.argtypes = [ctypes.c_size_t, ctypes.c_char_p, ctypes.c_size_t]
    describe.restype = ctypes.c_bool
    line = ctypes.create_string_buffer(_LINE_BYTES)
    for index in count():
        if not describe(index, line, _LINE_BYTES):
            return
        yield line.value.decode()


def _verify_endings(library: ctypes.CDLL) -> None:
    name_of = library.recbf_ending_name
    name_of.argtypes, name_of.restype = [ctypes.c_size_t], ctypes.c_char_p
    names = [name.decode() for name in takewhile(bool, map(name_of, count()))]
    if dict(enumerate(names)) != {ending.value: ending.name for ending in Ending}:
        raise RuntimeError(f"Ending differs from recbf_ending, which has {names}")


def record_types(library: ctypes.CDLL) -> dict[str, np.dtype[np.void]]:
    """By the C name without its prefix. Raises unless each has the compiler's layout."""
    _verify_endings(library)
    described: dict[str, list[Any]] = defaultdict(list)
    for record, name, kind, *sizes in map(str.split, _member_lines(library)):
        described[record].append((name, kind, *map(int, sizes)))
    types: dict[str, np.dtype[np.void]] = {}
    for record, members in described.items():
        fields: list[Any] = [
            (name, types.get(kind, f"{kind}{entry}"), (array // entry,) if array else ())
            for name, kind, _, entry, array, _ in members
        ]
        # An aligned type keeps its padding through np.concatenate; one with given offsets does not.
        built = types[record] = np.dtype(fields, align=True)
        for name, _, offset, _, _, size in members:
            if not built.fields or (built.fields[name][1], built.itemsize) != (offset, size):
                raise RuntimeError(f"recbf_records.c does not describe recbf_{record} at {name}")
    return types
