"""The one way in which Python loads and calls compiled C."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recbf.errors import RecbfError
from recbf.native.compiler import Unit, library_file
from recbf.native.records import SIZES_FUNCTION, RecordType, Structs
from recbf.platforms import find_compiler, floating_point_mode_kept

# An array is passed as its address, an int as a size_t, a float as a double, and one of NumPy's
# scalars as its own type.
Argument = NDArray[Any] | np.generic | int | float


@dataclass(frozen=True)
class Sources:
    """What to compile, the functions that will be called, and the structs that they take."""

    units: Sequence[Unit]
    exports: Sequence[str]
    # A header with the files and flags that it needs, and the names of some of its structs.
    header: Unit | None = None
    structs: tuple[str, ...] = ()


@cache
def _c_type(kind: Any) -> Any:
    return np.ctypeslib.as_ctypes_type(kind)


def _converted(argument: Argument) -> object:
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("C needs an array without gaps")
        return argument.ctypes
    if isinstance(argument, np.generic):
        return _c_type(argument.dtype)(argument.item())
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_size_t(argument)


class Library:
    """Calls release the GIL, and any number of threads may make them at once."""

    def __init__(self, sources: Sources) -> None:
        units, exports, header = [*sources.units], [*sources.exports], sources.header
        structs = Structs(header.files if header else {}, sources.structs)
        if header:
            files = {**header.files, "recbf_sizes.c": structs.source(header.file)}
            units.append(replace(header, file="recbf_sizes.c", files=files))
            exports.append(SIZES_FUNCTION)
        path = library_file(units, exports)
        try:
            with floating_point_mode_kept():
                self._library = ctypes.CDLL(str(path))
        except OSError as error:
            program = find_compiler().command[0]
            raise RecbfError(f"cannot load what {program} compiled: {error}") from None
        self.types: Mapping[str, RecordType] = structs.types(
            lambda index: self.call(SIZES_FUNCTION, index, returns=np.uintp)
        )

    def call(self, name: str, *arguments: Argument, returns: type[np.generic] | None = None) -> int:
        """The result, which is a whole number of the type `returns`; 0 if there is none."""
        function = getattr(self._library, name)
        function.restype = returns and _c_type(np.dtype(returns))
        return int(function(*map(_converted, arguments)) or 0)

    def record(self, struct: str, **members: object) -> NDArray[np.void]:
        """One struct, as an array. A pointer is given as an array, which the caller keeps alive."""
        record = np.zeros(1, self.types[struct])
        set_members(record, **members)
        return record


def set_members(record: NDArray[np.void], **members: object) -> None:
    for name, value in members.items():
        is_address = record.dtype[name] == np.uintp and isinstance(value, np.ndarray)
        record[name] = np.asarray(value).ctypes.data if is_address else value
