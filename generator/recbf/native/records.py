"""NumPy types for the structs of a C header, which stays their only definition.

The header gives the members' names and kinds, and the compiler their sizes and offsets.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]
RecordType = np.dtype[np.void]

SIZES_FUNCTION = "recbf_record_size"

_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_STRUCT = re.compile(r"typedef struct \{([^{}]*)\} (\w+);")
_MEMBER = re.compile(r"(\w+) (\*?)(\w+)((?:\[[^]]*\])*);")


@dataclass(frozen=True)
class _Member:
    name: str
    type: str  # empty for a pointer
    rank: int

    @property
    def kind(self) -> str:
        """NumPy's letter. An enumeration counts as signed."""
        is_unsigned = not self.type or self.type.startswith(("uint", "size_t"))
        return "u" if is_unsigned else {"double": "f", "bool": "b"}.get(self.type, "i")


class Structs:
    """The named structs of some headers, and those that they hold."""

    def __init__(self, files: Mapping[str, str], names: tuple[str, ...]) -> None:
        code = _COMMENT.sub("", "".join(files.values()))
        self._bodies = {name: body for body, name in _STRUCT.findall(code)}
        self._members: dict[str, list[_Member]] = {}
        for name in names:
            self._read(name)

    def _read(self, struct: str) -> None:
        members = [
            _Member(name, "" if star else kind, extents.count("["))
            for kind, star, name, extents in _MEMBER.findall(self._bodies[struct])
        ]
        for member in members:
            if member.type in self._bodies:
                self._read(member.type)
        self._members[struct] = members

    def _questions(self) -> Iterator[str]:
        for struct, members in self._members.items():
            for member in members:
                yield f"offsetof({struct}, {member.name})"
                for depth in range(member.rank + 1):
                    yield f"sizeof((({struct} *)0)->{member.name}{'[0]' * depth})"
            yield f"sizeof({struct})"

    def source(self, header: str) -> str:
        """C whose one function gives the numbers that `types` reads."""
        return (
            f'#include <stddef.h>\n#include "{header}"\n'
            f"static const size_t sizes[] = {{{', '.join(self._questions())}}};\n"
            f"size_t {SIZES_FUNCTION}(size_t index) {{ return sizes[index]; }}\n"
        )

    def types(self, size_at: Callable[[int], int]) -> dict[str, RecordType]:
        """Raises unless each has the compiler's layout."""
        answers, types = map(size_at, count()), dict[str, RecordType]()
        for struct, members in self._members.items():
            fields: list[Any] = []
            offsets = []
            for member in members:
                offsets.append(next(answers))
                sizes = [next(answers) for _ in range(member.rank + 1)]
                shape = tuple(outer // inner for outer, inner in pairwise(sizes))
                fields.append(
                    (member.name, types.get(member.type, f"{member.kind}{sizes[-1]}"), shape)
                )
            # An aligned type keeps its padding through np.concatenate; one with offsets does not.
            built = types[struct] = np.dtype(fields, align=True)
            found = [field[1] for field in (built.fields or {}).values()]
            if (found, built.itemsize) != (offsets, next(answers)):
                raise RuntimeError(f"the struct {struct} has a member that cannot be read")
        return types


def with_empty(record: RecordType, names: set[str]) -> RecordType:
    """C has no empty arrays. Those named have one entry there, and get none here."""
    fields: list[Any] = []
    for name in record.names or ():
        kind = record[name]
        fields += (
            [(name, kind.base, (0,)), (f"no_{name}", kind)] if name in names else [(name, kind)]
        )
    return np.dtype(fields, align=True)
