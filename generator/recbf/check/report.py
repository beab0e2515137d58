"""The verdicts on a whole model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from recbf.check.reporting.name_lists import name_list
from recbf.check.reporting.text_report import condition_line, coverage, exits_line, grouped, in_full
from recbf.check.results import (
    Condition,
    Conflict,
    ConstraintResult,
    Exit,
    Range,
    Verdict,
    assignments,
)

__all__ = ["CertificateSummary", "Range", "Report"]


@dataclass(frozen=True)
class CertificateSummary:
    """What `recbf certify` said of the sampled loop."""

    is_certified: bool
    text: str
    json: Mapping[str, Any]


@dataclass(frozen=True)
class Report:
    model: str
    constraints: tuple[ConstraintResult, ...]
    # What the verdicts cover: the states, fields and t, and each parameter's value or range.
    domain: Mapping[str, Range]
    parameters: Mapping[str, float | Range]
    conflicts: tuple[Conflict, ...] = ()
    notes: tuple[str, ...] = ()
    timed_out: bool = False
    disturbances: Mapping[str, Range] = field(default_factory=dict)
    conditions: tuple[Condition, ...] = ()  # on the model as a whole
    exits: tuple[Exit, ...] = ()
    warnings: tuple[str, ...] = ()
    # What the searches for an overflow and for a break of the sampled loop have to say.
    faults: tuple[str, ...] = ()
    is_sampled: bool = False  # the model has a [controller]
    certificate: CertificateSummary | None = None

    @property
    def is_wholly_proved(self) -> bool:
        """All that `--strict` asks, apart from the size of the input and the certificate."""
        return all(result.is_wholly_proved for result in self.constraints) and all(
            condition.verdict is Verdict.PROVED for condition in self.conditions
        )

    @property
    def is_certified(self) -> bool:
        return self.certificate is not None and self.certificate.is_certified

    @property
    def has_caveats(self) -> bool:
        """Something is not proved, or was seen to fail. An open `within_bounds` does not count."""
        is_short = any(result.within_bounds is Verdict.REFUTED for result in self.constraints)
        return (
            not self.is_wholly_proved or (is_short and not self.is_certified) or bool(self.faults)
        )

    has_doubts = has_caveats  # its name in release 0.1

    def passes(self, strict: bool = False) -> bool:
        """False if a constraint is refuted or, when strict, if anything is not wholly proved."""
        if strict and self.is_sampled:
            return self.is_wholly_proved and self.is_certified
        each_passes = all(result.passes(strict) for result in self.constraints)
        return each_passes and (self.is_wholly_proved or not strict)

    @property
    def shortfall(self) -> str:
        """What `--strict` misses first, in a report that does not pass it."""
        if names := [one.name for one in self.constraints if not one.is_wholly_proved]:
            return f"the proof of {name_list(names)} is missing or incomplete"
        if open_ones := [one for one in self.conditions if one.verdict is not Verdict.PROVED]:
            return open_ones[0].message
        if self.is_sampled:
            return "the sampled loop is not certified"
        names = [one.name for one in self.constraints if not one.passes(strict=True)]
        return f"within_bounds is not proved for {name_list(names)}"

    def to_json(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "constraints": [result.to_json() for result in self.constraints],
            "domain": {name: list(ends) for name, ends in self.domain.items()},
            "parameters": {
                name: list(value) if isinstance(value, tuple) else value
                for name, value in self.parameters.items()
            },
            "disturbances": {name: list(ends) for name, ends in self.disturbances.items()},
            "conditions": [condition.to_json() for condition in self.conditions],
            "conflicts": [
                {"constraints": list(conflict.constraints), "state": dict(conflict.point)}
                for conflict in self.conflicts
            ],
            "domain_exits": [
                {"variable": one.variable, "value": one.value, "found": one.is_found}
                for one in self.exits
            ],
            "warnings": [*self.faults, *self.warnings],
            "notes": list(self.notes),
            "timed_out": self.timed_out,
            "certificate": self.certificate and dict(self.certificate.json),
        }

    def text(self, conditions: bool = False) -> str:
        """With `conditions`, each constraint is listed in full, as by `--verbose`."""
        return "\n".join(_lines(self, verbose=conditions))


def _warnings(report: Report, verbose: bool) -> Iterator[str]:
    yield from report.faults
    yield from (one.message for one in report.conditions if one.verdict is not Verdict.PROVED)
    for conflict in report.conflicts:
        yield (
            f"{' and '.join(conflict.constraints)} conflict at {assignments(conflict.point)}: "
            "no allowed input meets both"
        )
    if report.exits and any(one.verdict is Verdict.PROVED for one in report.constraints):
        yield exits_line(report.exits, verbose)
    yield from report.warnings


def _labelled(label: str, text: str) -> str:
    return f"{label}: " + text.replace("\n", "\n  ")


def _lines(report: Report, verbose: bool) -> Iterator[str]:
    yield f"{report.model}: checked for {coverage(report.domain, verbose)}"
    if report.parameters:
        yield f"  with {coverage(report.parameters, verbose)}"
    if report.disturbances:
        yield f"  against the worst of {coverage(report.disturbances, verbose)}"
    if verbose:
        yield from (line for result in report.constraints for line in in_full(result))
        held = (one for one in report.conditions if one.verdict is Verdict.PROVED)
        yield from map(condition_line, held)
    elif report.is_certified:
        # The certificate has shown that the rows of the C can be met within the bounds.
        yield from grouped([replace(one, within_bounds=None) for one in report.constraints])
    else:
        yield from grouped(report.constraints)
    yield from (_labelled("warning", line) for line in _warnings(report, verbose))
    yield from (_labelled("note", note) for note in report.notes)
    if report.certificate:
        yield report.certificate.text.rstrip()
