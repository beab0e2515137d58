"""What the check finds out about one constraint."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any

from recbf.model.types import Method

# The name of the condition that is the verdict's own claim.
INEQUALITY = "cbf_inequality"
SMOOTH, BOUNDARY = "smooth", "boundary"
COMMON_STATE, COST_MATRIX = "common_state", "cost_matrix"
FILTER_TERMS, TIGHTENED_ROWS = "filter_terms", "tightened_rows"
# The paper's, which explain a verdict and do not decide it.
HYPOTHESES = ("relative_degree", "rectification", "independence", "alpha_order", "epsilon_order")
MISSING_PREMISE = "no proof without the condition"

# None is an infinite end.
Range = tuple[float | None, float | None]


class Verdict(StrEnum):
    PROVED = auto()
    REFUTED = auto()
    UNKNOWN = auto()


class Scope(StrEnum):
    DOMAIN = auto()
    NEIGHBOURHOOD = auto()
    SAFE_SET = auto()


def assignments(values: Mapping[str, float], digits: int = 12) -> str:
    return ", ".join(f"{name} = {value:.{digits}g}" for name, value in values.items())


@dataclass(frozen=True)
class Counterexample:
    """A confirmed point, rounded to doubles, and the quantities that fail there."""

    point: Mapping[str, float]
    values: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Condition:
    """One hypothesis, judged on the safe set."""

    name: str
    verdict: Verdict
    message: str
    point: Mapping[str, float] | None = None
    blocks: bool = True  # there is no proof while it is not proved

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "verdict": self.verdict.value,
            "message": self.message,
            "counterexample": None if self.point is None else dict(self.point),
        }


@dataclass(frozen=True)
class ConstraintResult:
    name: str
    method: Method
    relative_degree: int
    order: int
    verdict: Verdict = Verdict.UNKNOWN
    scope: Scope | None = None
    delta: float | None = None  # with the scope `neighbourhood`
    counterexample: Counterexample | None = None
    # Why the verdict or the scope is no better, and what to try.
    messages: tuple[str, ...] = ()
    # What a proof takes from the model file without showing it.
    assumptions: tuple[str, ...] = ()
    conditions: tuple[Condition, ...] = ()
    within_bounds: Verdict | None = None
    bounds_counterexample: Counterexample | None = None
    bounds_message: str = ""
    is_soft: bool = False
    over: str | None = None  # the list for each of whose items it stands
    is_held: bool = False
    why_not_held: str | None = None  # only with a [controller]
    group: str | None = None  # only for a built-in constraint

    def has(self, name: str) -> bool:
        """The condition is proved."""
        return any(one.name == name and one.verdict is Verdict.PROVED for one in self.conditions)

    @property
    def is_wholly_proved(self) -> bool:
        return self.verdict is Verdict.PROVED and self.has(BOUNDARY) and not self.assumptions

    def with_conditions(self, *conditions: Condition) -> ConstraintResult:
        by_name = {condition.name: condition for condition in (*self.conditions, *conditions)}
        return replace(self, conditions=tuple(by_name.values()))

    def passes(self, strict: bool) -> bool:
        if not strict:
            return self.verdict is not Verdict.REFUTED
        return self.is_wholly_proved and self.within_bounds in (None, Verdict.PROVED)

    def to_json(self) -> dict[str, Any]:
        failure, shortfall = self.counterexample, self.bounds_counterexample
        return {
            "name": self.name,
            "method": self.method.value,
            "relative_degree": self.relative_degree,
            "order": self.order,
            "soft": self.is_soft,
            "list": self.over,
            "group": self.group,
            "row": "held" if self.is_held else "paper",
            "why_not_held": self.why_not_held,
            "verdict": self.verdict.value,
            "scope": self.scope and self.scope.value,
            "delta": self.delta,
            "counterexample": failure and dict(failure.point),
            "counterexample_values": failure and dict(failure.values),
            "messages": list(self.messages),
            "assumptions": list(self.assumptions),
            "conditions": [condition.to_json() for condition in self.conditions],
            "within_bounds": self.within_bounds and self.within_bounds.value,
            "within_bounds_counterexample": shortfall and dict(shortfall.point),
            "within_bounds_values": shortfall and dict(shortfall.values),
        }


@dataclass(frozen=True)
class Conflict:
    """A state inside both safe sets where no allowed input meets both inequalities."""

    constraints: tuple[str, str]
    point: Mapping[str, float]


@dataclass(frozen=True)
class Exit:
    """A face of the domain that the loop can cross or, if no way was found, may be able to."""

    variable: str
    value: float
    is_found: bool
    is_steered: bool  # an input reaches the variable, so a constraint could close the face
