"""The pieces of work that the checker hands to its worker process."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum, auto

from recbf.check.results import Conflict, ConstraintResult


class Stage(StrEnum):
    VERDICT = auto()
    SCOPE = auto()
    BOUNDS = auto()
    CONDITIONS = auto()
    CONFLICTS = auto()


@dataclass(frozen=True)
class Effort:
    """How hard the engines try. The limits count steps, so load does not change the answers."""

    level: int = 0
    use_z3: bool = True

    @property
    def scale(self) -> int:
        return 1 << 2 * self.level


@dataclass(frozen=True)
class Task:
    stage: Stage
    effort: Effort
    index: int  # of the constraint
    result: ConstraintResult  # what is known of it so far


@dataclass(frozen=True)
class Outcome:
    result: ConstraintResult
    settled: bool  # more effort would add nothing to this stage
    conflicts: tuple[Conflict, ...] = ()
