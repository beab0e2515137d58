"""What `recbf generate`, `diff`, `explain` and `check` do, as functions."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from recbf.derive.derivation import Derivation, derive
from recbf.emit.files import Options, all_files
from recbf.emit.folder import compare_files, write_files
from recbf.emit.precision import Precision
from recbf.errors import ModelError, NotProvedError, Problem
from recbf.model.load import ModelLike, PathLike, as_model
from recbf.model.types import Model

if TYPE_CHECKING:
    from recbf.check.report import Report

_Result = TypeVar("_Result")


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


def _check(derivation: Derivation, timeout: float, progress: bool) -> Report:
    # The provers take long to import, and generating without them should not wait.
    from recbf.check import checker

    return checker.check_model(derivation, timeout=timeout, progress=progress)


def _usability(derivation: Derivation, report: Report) -> list[str]:
    from recbf.simulate.usability import usability_warnings  # imports NumPy

    return [f"warning: {warning}" for warning in usability_warnings(derivation, report)]


def _warn(message: str) -> None:
    warnings.warn(message.removeprefix("warning: "), stacklevel=3)


def check_model(model: ModelLike, *, timeout: float = 30.0) -> Report:
    """Prove or refute that each constraint's h is a control barrier function."""
    return _check(derive(as_model(model)), timeout, progress=False)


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
) -> list[Path]:
    """Write the C files, all or none, and return their paths.

    Raises `ModelError` for a bad model, and `NotProvedError` for one that is refuted or, with
    `strict`, not proved. `log` receives warnings and verdicts; without it, doubts become Python
    warnings.
    """
    derivations = _for_each(models, derive)
    files = all_files(derivations, Options(Precision.named(precision), runtime, batch))
    failed: dict[str, Report] = {}
    for derivation in derivations:
        for warning in derivation.warnings():
            (log or _warn)(f"warning: {warning}")
        if not check:
            continue
        report = _check(derivation, timeout, progress=log is not None)
        if not report.passes(strict):
            failed[derivation.model.name] = report
        if log:
            log("\n".join([report.text(), *_usability(derivation, report)]))
        elif report.passes(strict) and not report.passes(strict=True):
            _warn(report.text())
    if failed:
        raise NotProvedError({name: report.text() for name, report in failed.items()})
    write_files(Path(output), files)
    return [Path(output, name) for name in files]


def diff(
    models: ModelLike | Iterable[ModelLike],
    output: PathLike,
    *,
    precision: str = "double",
    runtime: bool = True,
    batch: bool = False,
) -> str:
    """How the folder differs from what `generate` would write; empty if it does not."""
    files = all_files(
        _for_each(models, derive), Options(Precision.named(precision), runtime, batch)
    )
    return compare_files(Path(output), files)


def explain(model: ModelLike, *, latex: bool = False) -> str:
    """f, g, ψ, its Lie derivatives and h as formulas."""
    from recbf.derive.explanation import explanation  # imports SymPy

    return explanation(derive(as_model(model)), latex)
