"""The verdicts on a whole model, as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from recbf.check.results import (
    INEQUALITY,
    Condition,
    Conflict,
    ConstraintResult,
    Scope,
    Verdict,
    assignments,
)
from recbf.model.types import Method

# None is an infinite end.
Range = tuple[float | None, float | None]


@dataclass(frozen=True)
class Report:
    model: str
    constraints: tuple[ConstraintResult, ...]
    # What the verdicts cover: the states and t, and each parameter's value or range.
    domain: Mapping[str, Range]
    parameters: Mapping[str, float | Range]
    conflicts: tuple[Conflict, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False

    def passes(self, strict: bool = False) -> bool:
        """False if anything is refuted or, when strict, not wholly proved."""
        return all(result.passes(strict) for result in self.constraints)

    def to_json(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "constraints": [result.to_json() for result in self.constraints],
            "domain": {name: list(ends) for name, ends in self.domain.items()},
            "parameters": {
                name: list(value) if isinstance(value, tuple) else value
                for name, value in self.parameters.items()
            },
            "conflicts": [
                {"constraints": list(conflict.constraints), "state": dict(conflict.point)}
                for conflict in self.conflicts
            ],
            "notes": list(self.notes),
            "timed_out": self.timed_out,
        }

    def text(self, conditions: bool = False) -> str:
        """With `conditions`, the hypotheses that hold are listed as well as the others."""
        lines = [f"{self.model}: checked for {_coverage(self.domain)}"]
        if self.parameters:
            lines.append(f"  with {_coverage(self.parameters)}")
        for result in self.constraints:
            lines.append(f"{result.name}: {_headline(result)}")
            lines += [f"  {line}" for line in _details(result, conditions)]
        lines += [f"note: {note}" for note in self.notes]
        lines += [
            f"warning: {' and '.join(conflict.constraints)} conflict at "
            f"{assignments(conflict.point)}: no allowed input meets both"
            for conflict in self.conflicts
        ]
        return "\n".join(lines)


def _extent(name: str, value: float | Range) -> str:
    if not isinstance(value, tuple):
        return f"{name} = {value:g}"
    low, high = value
    if low is None:
        return f"any {name}" if high is None else f"{name} ≤ {high:g}"
    return f"{name} ≥ {low:g}" if high is None else f"{name} in [{low:g}, {high:g}]"


def _coverage(values: Mapping[str, float | Range]) -> str:
    return ", ".join(_extent(name, value) for name, value in values.items())


def _headline(result: ConstraintResult) -> str:
    margins = "every ψᵢ" if result.method is Method.HOCBF else "h"
    where = {
        None: "",
        Scope.DOMAIN: " on the whole domain",
        Scope.NEIGHBOURHOOD: f" where {margins} ≥ −{result.delta or 0:g}",
        Scope.SAFE_SET: " on the safe set",
    }[result.scope]
    order = "" if result.order == result.relative_degree else f", order {result.order}"
    return (
        f"{result.verdict}{where} "
        f"({result.method}, relative degree {result.relative_degree}{order})"
    )


def _condition_line(condition: Condition) -> str:
    return f"{condition.name}: {condition.verdict}: {condition.message}"


def _details(result: ConstraintResult, every_condition: bool) -> Iterator[str]:
    if result.counterexample:
        yield f"counterexample: {assignments(result.counterexample.point)}"
        yield f"there L_g h = 0, {assignments(result.counterexample.values, 6)}"
    yield from result.messages
    yield from (f"assumed: {assumption}" for assumption in result.assumptions)
    for condition in result.conditions:
        is_news = every_condition or condition.verdict is not Verdict.PROVED
        if is_news and condition.name != INEQUALITY:
            yield _condition_line(condition)
    if result.within_bounds:
        reason = result.bounds_message and f": {result.bounds_message}"
        yield f"within_bounds: {result.within_bounds}{reason}"
