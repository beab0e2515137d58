"""Many names in one line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

_SHORTEST_RUN = 4


def _follows(name: str, earlier: str) -> bool:
    """The name is the earlier one with its last number raised by 1."""
    return name != earlier and name == re.sub(
        r"\d+(?=\D*$)", lambda digits: f"{int(digits[0]) + 1:0{len(digits[0])}}", earlier
    )


def _runs(names: Sequence[str]) -> Iterator[Sequence[str]]:
    start = 0
    for stop in range(1, len(names) + 1):
        if stop == len(names) or not _follows(names[stop], names[stop - 1]):
            run, start = names[start:stop], stop
            yield from [run] if len(run) >= _SHORTEST_RUN else ([name] for name in run)


def name_list(names: Sequence[str], most: int = 8) -> str:
    """A numbered run is given by its ends, and what follows `most` entries by its count."""
    runs = list(_runs(names))
    text = ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs[:most])
    rest = sum(map(len, runs[most:]))
    return f"{text} and {rest} more" if rest else text
