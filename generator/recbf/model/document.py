"""Typed access to the nested tables of a model, collecting every problem on the way."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NoReturn

from recbf.errors import ModelError, Place, Problem
from recbf.model.expressions.formula import Formula, FormulaError
from recbf.model.limits import MAX_PROBLEMS
from recbf.model.names import nearest, printable, quoted, suggestion
from recbf.model.types import Source

# Items of a list are counted from 1.
Key = tuple[str, ...]


@dataclass(frozen=True)
class Decimal:
    """A bare decimal, kept as text so that it stays exact."""

    text: str


class ProblemLog:
    """The problems of one model."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []

    def place(self, key: Key, line: int | None = None) -> Place:
        place = self.source.place(*key)
        return Place(place.file, line or place.line, printable(place.key[:200]))

    def add(self, problem: Problem) -> None:
        self.problems.append(problem)
        if len(self.problems) >= MAX_PROBLEMS:
            self.stop((), f"stopped after {MAX_PROBLEMS} problems")

    def stop(self, key: Key, cause: str) -> NoReturn:
        """Refuse the model without reading on."""
        raise ModelError(*self._in_file_order(), Problem(self.place(key), cause))

    def error(self) -> ModelError:
        return ModelError(*self._in_file_order())

    def _in_file_order(self) -> list[Problem]:
        return sorted(self.problems, key=lambda problem: problem.place.line or 0)


@dataclass(frozen=True)
class Entry:
    """A value at its key path; the value is None where the key is absent.

    A method that finds the wrong type reports it and returns nothing, so that reading goes on.
    """

    report: ProblemLog
    key: Key
    value: object

    @property
    def is_given(self) -> bool:
        return self.value is not None

    @property
    def name(self) -> str:
        return self.key[-1]

    def refuse(self, cause: str, excerpt: str = "") -> None:
        self.report.add(Problem(self.report.place(self.key), cause, excerpt))

    def warn(self, cause: str) -> None:
        self.report.warnings.append(Problem(self.report.place(self.key), cause))

    def expected(self, wanted: str) -> None:
        if self.is_given:
            self.refuse(f"expected {wanted}, found {_describe(self.value)}")
        else:
            self.refuse(f"this key is missing; expected {wanted}")

    def child(self, name: str, value: object = None) -> Entry:
        return Entry(self.report, (*self.key, name), value)

    def text(self) -> str | None:
        if self.is_given and not isinstance(self.value, str):
            self.expected("text in quotes")
        return self.value if isinstance(self.value, str) else None

    def boolean(self) -> bool | None:
        if self.is_given and not isinstance(self.value, bool):
            self.expected("`true` or `false`")
        return self.value if isinstance(self.value, bool) else None

    def integer(self) -> int | None:
        text = self.value.text if isinstance(self.value, Decimal) else self.value
        if isinstance(text, str):
            digits = text.strip().removesuffix(".0")
            if digits.isdecimal() and len(digits) < 10:
                return int(digits)
        elif isinstance(text, int) and not isinstance(text, bool) and abs(text) < 10**9:
            return text
        if self.is_given:
            self.expected("a small whole number")
        return None

    def items(self, wanted: str) -> list[Entry] | None:
        if not isinstance(self.value, list):
            self.expected(wanted)
            return None
        return [self.child(str(index), item) for index, item in enumerate(self.value, 1)]

    def table(self) -> list[Entry]:
        """The entries of an optional table whose keys are the user's own."""
        if isinstance(self.value, Mapping):
            return [self.child(name, value) for name, value in self.value.items()]
        if self.is_given:
            self.expected("a table of `name = value`")
        return []

    def named_tables(self, thing: str, telltale: str, form: str) -> list[Entry]:
        """The tables `[KEY.NAME]` here. Each holds the key `telltale`; `form` describes one."""
        if not isinstance(self.value, Mapping):
            if self.is_given:
                self.expected(form)
            return []
        if not isinstance(self.value.get(telltale, {}), Mapping):
            self.refuse(f"the {thing} has no name; write {form}")
            return []
        for table in self.table():
            if not isinstance(table.value, Mapping):
                table.expected(form)
        return [table for table in self.table() if isinstance(table.value, Mapping)]

    def fields(self, known: Collection[str], elsewhere: Mapping[str, str] = {}) -> dict[str, Entry]:
        """An entry for each known key. `elsewhere` tells where some other keys belong."""
        written = {entry.name: entry for entry in self.table()}
        fields = {name: written.pop(name, self.child(name)) for name in known}
        for name, entry in written.items():
            if name in elsewhere:
                entry.refuse(f"unknown key here; it belongs {elsewhere[name]}")
                continue
            advice = suggestion(name, known) or f"; the keys here are {', '.join(known)}"
            entry.refuse(f"unknown key {quoted(name)}{advice}")
            # Reading it as the key that was meant avoids a second message about a missing one.
            meant = nearest(name, known)
            if meant and not fields[meant].is_given:
                fields[meant] = entry
        return fields


def _describe(value: object) -> str:
    match value:
        case bool():
            return f"`{str(value).lower()}`"
        case str():
            return f"the text {quoted(value)}"
        case Decimal():
            return f"the number {quoted(value.text)}"
        case int():
            return f"the number `{value}`" if abs(value) < 10**60 else "a huge number"
        case list():
            return f"a list of {len(value)}"
        case Mapping():
            return "a table"
    return (
        "an expression"
        if isinstance(value, Formula | FormulaError)
        else f"a {type(value).__name__}"
    )
