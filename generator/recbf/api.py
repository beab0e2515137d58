"""What `recbf generate`, `export`, `diff`, `explain` and `check` do, as functions."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from recbf.derive.derivation import Derivation, derive
from recbf.derive.smoothness import find_kinks
from recbf.emit.folder import compare_files, write_files
from recbf.emit.precision import Precision
from recbf.errors import ModelError, NotProvedError, Problem, RecbfError
from recbf.model.load import ModelLike, PathLike, as_model
from recbf.model.types import Model
from recbf.robot.api import check_robot

if TYPE_CHECKING:
    from recbf.check.report import Report

_Result = TypeVar("_Result")
_SEARCH_SECONDS = 2.0


def _for_each(
    models: ModelLike | Iterable[ModelLike], step: Callable[[Model], _Result]
) -> list[_Result]:
    """Apply a step to one model or several, and report the problems of all of them together."""
    results: list[_Result] = []
    problems: list[Problem] = []
    for model in [models] if isinstance(models, Model | str | os.PathLike) else models:
        try:
            results.append(step(as_model(model)))
        except ModelError as error:
            problems += error.problems
    if problems:
        raise ModelError(*problems)
    return results


def _with_search(
    report: Report, derivation: Derivation, seconds: float, precision: Precision
) -> Report:
    """Add what a short search of the sampled loop finds."""
    from recbf.falsify.quick import quick_warnings

    try:
        found = quick_warnings(derivation, seconds, precision)
    except RecbfError as error:  # as without a C compiler, which the check does not need
        return replace(report, notes=(*report.notes, f"the sampled loop was not searched: {error}"))
    return replace(report, faults=(*report.faults, *found))


def _with_certificate(
    report: Report, derivation: Derivation, timeout: float, precision: Precision, progress: bool
) -> Report:
    from recbf.certify.api import certify_model
    from recbf.check.report import CertificateSummary

    try:
        found = certify_model(derivation, timeout=timeout, precision=precision, progress=progress)
    except RecbfError as error:
        return replace(report, notes=(*report.notes, f"no certificate was sought: {error}"))
    summary = CertificateSummary(found.verdict == "certified", found.text(), found.to_json())
    return replace(report, certificate=summary)


def _written(derivation: Derivation, report: Report) -> tuple[Derivation, Report]:
    """Both without the built-in constraints."""
    results = tuple(result for result in report.constraints if not result.group)
    return derivation.written, replace(report, constraints=results)


def check_derivation(
    derivation: Derivation,
    *,
    timeout: float,
    strict: bool,
    progress: bool = False,
    generating: Precision | None = None,
) -> Report:
    """The report of `check`, or the quicker one of `generate` for C of this precision."""
    # The provers take long to import, and generating without them should not wait.
    from recbf.check import checker
    from recbf.check.overflow import with_overflows

    is_sampled = derivation.model.controller is not None
    # For --strict, the certificate of a sampled loop takes the place of the bounds.
    awaits_bounds = not is_sampled if strict else not generating

    def check(one: Derivation) -> Report:
        return checker.check_model(
            one, timeout, progress, hypotheses=not generating, bounds=awaits_bounds
        )

    report = check_robot(derivation, check) if derivation.model.robot else check(derivation)
    if generating is Precision.SINGLE:
        report = with_overflows(derivation.written, report)
    if not is_sampled or derivation.model.exclusions.certificate:
        return report
    precision = generating or Precision.DOUBLE
    if strict and report.is_wholly_proved:
        return _with_certificate(report, derivation, timeout, precision, progress)
    return _with_search(report, derivation, min(_SEARCH_SECONDS, timeout), precision)


def side_warnings(
    derivation: Derivation, report: Report | None, estimates: bool = True
) -> Iterator[Problem]:
    """The warnings that the report, if there is one, does not give itself."""
    yield from derivation.warnings(kinks=False)
    judged = {one.name for one in report.constraints if one.conditions} if report else set()
    unjudged = (one for one in derivation.written.barriers if one.constraint.name not in judged)
    if kinked := [barrier for barrier in unjudged if find_kinks(derivation.model, barrier)]:
        from recbf.check.kinks import kink_warnings

        yield from kink_warnings(derivation.system, kinked)
    if report and estimates:
        from recbf.simulate.usability import usability_warnings  # imports NumPy

        yield from usability_warnings(*_written(derivation, report))


def _warn(
    problems: Iterable[object], log: Callable[[str], object] | None, stacklevel: int = 3
) -> None:
    """Tell `log`, or else warn the code that called this module."""
    for problem in problems:
        if log:
            log(f"warning: {problem}")
        else:
            warnings.warn(str(problem), stacklevel=stacklevel)


def check_model(model: ModelLike, *, timeout: float = 30.0, strict: bool = False) -> Report:
    """Prove or refute that each constraint's h is a control barrier function.

    With a `[controller]`, `strict` also seeks the certificate that `passes(strict=True)` needs.
    """
    return check_derivation(derive(as_model(model)), timeout=timeout, strict=strict)


def _require_checks(
    derivations: Iterable[Derivation],
    kind: Precision,
    check: bool,
    strict: bool,
    timeout: float,
    log: Callable[[str], object] | None,
    verbose: bool,
) -> None:
    """Report on models whose C is about to be written, and raise if it must not be."""
    failed: dict[str, Report] = {}
    for derivation in derivations:
        report = None
        if check:
            report = check_derivation(
                derivation, timeout=timeout, strict=strict, progress=bool(log), generating=kind
            )
            if not report.passes(strict):
                failed[derivation.model.name] = report
            if log:
                log(report.text(conditions=verbose))
            elif report.passes(strict) and report.has_caveats:
                _warn([report.text(conditions=verbose)], log, stacklevel=4)
        _warn(side_warnings(derivation, report, estimates=bool(log)), log, stacklevel=4)
    if failed:
        raise NotProvedError({name: report.text() for name, report in failed.items()})


def generate(
    models: ModelLike | Iterable[ModelLike],
    output: PathLike,
    *,
    precision: str = "double",
    runtime: bool = True,
    batch: bool = False,
    check: bool = True,
    strict: bool = False,
    timeout: float = 30.0,
    log: Callable[[str], object] | None = None,
    verbose: bool = False,
) -> list[Path]:
    """Write the C files, all or none, and return their paths.

    Raises `ModelError` for a bad model, and `NotProvedError` for one that is refuted or, with
    `strict`, not proved. `log` receives warnings and verdicts; without it, caveats become Python
    warnings.
    """
    from recbf.emit.files import Options, all_files  # imports Jinja2
    from recbf.emit.leftovers import Leftovers

    derivations = _for_each(models, derive)
    kind = Precision.named(precision)
    files = all_files(derivations, Options(kind, runtime, batch))
    leftovers = Leftovers(Path(output), [derivation.model for derivation in derivations], files)
    leftovers.refuse_clashes()
    _require_checks(derivations, kind, check, strict, timeout, log, verbose)
    write_files(Path(output), files)
    _warn(leftovers.warnings(), log)
    if log:
        for note in leftovers.notes():
            log(f"note: {note}")
    return [Path(output, name) for name in files]


def export_model(
    model: ModelLike,
    *,
    fmu: PathLike | None = None,
    arduino: PathLike | None = None,
    fmi: int = 2,
    binary: bool = True,
    check: bool = True,
    strict: bool = False,
    timeout: float = 30.0,
    log: Callable[[str], object] | None = None,
    verbose: bool = False,
) -> Path:
    """Write an FMU or an Arduino library, whole or not at all, and return its path.

    `fmi` and `binary` are for an FMU. The checks and the other options are those of `generate`.
    """
    from recbf.export.package import choose_package

    package = choose_package(fmu, arduino, fmi, binary)
    derivation = derive(as_model(model))
    sources = package.sources(derivation)
    _require_checks([derivation], package.precision, check, strict, timeout, log, verbose)
    package.write(derivation.model, sources)
    _warn(package.warnings(derivation.model), log)
    return package.path


def diff(
    models: ModelLike | Iterable[ModelLike],
    output: PathLike,
    *,
    precision: str = "double",
    runtime: bool = True,
    batch: bool = False,
) -> str:
    """How the folder differs from what `generate` would write; empty if it does not."""
    from recbf.emit.files import Options, all_files

    files = all_files(
        _for_each(models, derive), Options(Precision.named(precision), runtime, batch)
    )
    return compare_files(Path(output), files)


def explain(model: ModelLike, *, latex: bool = False) -> str:
    """f, g, ψ, its Lie derivatives and h as formulas."""
    from recbf.derive.explanation import explanation  # imports SymPy

    return explanation(derive(as_model(model)), latex)
