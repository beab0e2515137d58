"""What a tuning is asked for, and what it gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from recbf.check.report import Report
from recbf.emit.precision import Precision
from recbf.model.types import Model
from recbf.tune.evidence import Evidence, table
from recbf.tune.new_gains import Entries, as_tables

# Is told the share of the work that is done, and how things stand.
Progress = Callable[[float, str], object]

CUT_SHORT = "the time budget ended the search, so another run may differ; --budget raises it"


@dataclass(frozen=True)
class Settings:
    seed: int
    budget: float
    period: float | None
    precision: Precision
    check_seconds: float
    proof_seconds: float
    patience: float  # until then, a search that has no unbroken gains yet outlasts the budget


@dataclass(frozen=True)
class Tuning:
    """`verdict` is None without a [controller]; else "certified", "unbroken" or "refuted"."""

    model: Model
    gains: Entries  # empty if the model's own gains were the best
    before: Evidence
    after: Evidence
    report: Report
    notes: tuple[str, ...]
    verdict: str | None = None
    conclusion: str = ""  # the verdict in full
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        gains = as_tables(self.gains) if self.gains else "the model's own gains are the best found"
        evidence = table(self.before, self.after)
        if self.verdict:
            checked = [] if self.report.passes() else [self.report.text()]
            parts = [gains, evidence, *checked, self.conclusion]
        else:
            parts = [gains, f"Evidence from simulation, not proof:\n{evidence}", self.report.text()]
        text = "\n\n".join(parts) + "".join(f"\nnote: {note}" for note in self.notes)
        return text + "".join(f"\n\nwarning: {warning}" for warning in self.warnings)
