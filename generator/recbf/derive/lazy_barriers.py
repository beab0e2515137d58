"""The barriers of a model with built-in constraints, of which hundreds may never be asked for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

from recbf.derive.barrier import Barrier, derive_barrier
from recbf.derive.measurement import ErrorBounds
from recbf.derive.system import System


class LazyBarriers(Sequence[Barrier]):
    """Those that the user wrote come first. The others are derived on demand, and their held
    rows are those for exact measurements."""

    def __init__(self, system: System, written: Sequence[Barrier]) -> None:
        self._system, self._derived = system, dict(enumerate(written))

    def __len__(self) -> int:
        return len(self._system.model.constraints)

    @overload
    def __getitem__(self, index: int) -> Barrier: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Barrier]: ...

    def __getitem__(self, index: int | slice) -> Barrier | Sequence[Barrier]:
        if isinstance(index, slice):
            return tuple(self[one] for one in range(len(self))[index])
        system, place = self._system, range(len(self))[index]
        if place not in self._derived:
            error_bounds, constraint = (
                ErrorBounds(system, is_exact=True),
                system.model.constraints[place],
            )
            self._derived[place] = derive_barrier(system, error_bounds, constraint)
        return self._derived[place]
