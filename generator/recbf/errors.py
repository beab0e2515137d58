"""The errors that recbf reports to its users without a traceback."""

from __future__ import annotations

from dataclasses import dataclass


class RecbfError(Exception):
    """Bad input or a missing tool; the message says where and why."""


@dataclass(frozen=True)
class Place:
    """Where in a model something was written; any part may be unknown."""

    file: str = ""
    line: int | None = None
    key: str = ""

    def __str__(self) -> str:
        position = self.file
        if self.line:
            position = f"{self.file}:{self.line}" if self.file else f"line {self.line}"
        return ": ".join(part for part in (position, self.key) if part)


@dataclass(frozen=True)
class Problem:
    """One fault or warning. `excerpt` holds further lines, such as an expression and a caret."""

    place: Place
    cause: str
    excerpt: str = ""

    def __str__(self) -> str:
        head = ": ".join(part for part in (str(self.place), self.cause) if part)
        return f"{head}\n{self.excerpt}" if self.excerpt else head


class ModelError(RecbfError):
    """A refused model, with every independent problem that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class NotProvedError(RecbfError):
    """Nothing was generated because of the verdicts; `reports` holds them by model name."""

    def __init__(self, reports: dict[str, str]) -> None:
        super().__init__(reports)
        self.reports = reports

    def __str__(self) -> str:
        return "\n".join(self.reports.values())


class InternalError(RecbfError):
    """recbf has caught a fault of its own, and so gives no result."""


class NoGainsError(RecbfError):
    """Tuning found nothing; the message says what blocks it."""
