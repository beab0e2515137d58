"""What the check finds out about one constraint."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto
from typing import Any

from recbf.model.types import Method

# The name of the condition that is the verdict's own claim.
INEQUALITY = "cbf_inequality"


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

    def with_conditions(self, *conditions: Condition) -> ConstraintResult:
        by_name = {condition.name: condition for condition in (*self.conditions, *conditions)}
        return replace(self, conditions=tuple(by_name.values()))

    def passes(self, strict: bool) -> bool:
        if not strict:
            return self.verdict is not Verdict.REFUTED
        verdicts = {self.verdict, self.within_bounds or Verdict.PROVED}
        return verdicts == {Verdict.PROVED} and not self.assumptions

    def to_json(self) -> dict[str, Any]:
        failure, shortfall = self.counterexample, self.bounds_counterexample
        return {
            "name": self.name,
            "method": self.method.value,
            "relative_degree": self.relative_degree,
            "order": self.order,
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
