"""The pieces of work that the checker hands to its worker process."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum, auto

from recbf.check.results import Condition, Conflict, ConstraintResult, Exit


class Stage(StrEnum):
    VERDICT = auto()
    SCOPE = auto()
    BOUNDS = auto()
    CONDITIONS = auto()
    # These are about the model as a whole.
    CONFLICTS = auto()
    COMMON_STATE = auto()
    COST_MATRIX = auto()
    FILTER_TERMS = auto()
    EXITS = auto()


@dataclass(frozen=True)
class Effort:
    """How hard the engines try. The limits count steps, so load does not change the answers."""

    level: int = 0
    use_z3: bool = True

    @property
    def scale(self) -> int:
        return 1 << 2 * self.level


@dataclass(frozen=True)
class CheckTask:
    stage: Stage
    effort: Effort
    index: int  # of the constraint
    result: ConstraintResult  # what is known of it so far

    @property
    def subject(self) -> str:
        is_own = self.stage in (Stage.VERDICT, Stage.SCOPE, Stage.BOUNDS, Stage.CONDITIONS)
        return self.result.name if is_own else "the model"


@dataclass(frozen=True)
class Outcome:
    result: ConstraintResult
    settled: bool  # more effort would add nothing to this stage
    conflicts: tuple[Conflict, ...] = ()
    condition: Condition | None = None  # on the model as a whole
    exits: tuple[Exit, ...] = ()
