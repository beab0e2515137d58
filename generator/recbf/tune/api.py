"""`tune_model`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from recbf.check.checker import DEFAULT_TIMEOUT
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation, derive
from recbf.emit.precision import Precision
from recbf.errors import RecbfError
from recbf.graph.node import Node
from recbf.model.load import ModelLike, PathLike, as_model, parse_model
from recbf.model.text.decode import TextFile, read_text
from recbf.model.types import Model
from recbf.simulate.api import check_seconds, progress_bar
from recbf.simulate.output import check_target, write_whole
from recbf.tune.by_certificate.driver import tune_by_certificate
from recbf.tune.by_trials.driver import tune_by_trials
from recbf.tune.new_gains import Entries, as_tables, retired_parameters, rewritten
from recbf.tune.result import Settings, Tuning

__all__ = ["Tuning", "tune_model"]

_BUDGET, _PATIENCE, _PROOF_SECONDS = 120.0, 600.0, 120.0


def _read(model: ModelLike, output: PathLike | None) -> tuple[Model, TextFile | None]:
    if output is None:
        return as_model(model), None
    if isinstance(model, Model) or Path(model).suffix.lower() == ".py":
        raise RecbfError("only a TOML file can be written again; take the gains from the result")
    if Path(output).suffix.lower() == ".py":
        raise RecbfError(f"{output}: the result is TOML, so its name cannot end in .py")
    check_target(Path(output))
    return as_model(model), read_text(Path(model))


def _tuned_parts(barrier: Barrier) -> tuple[Node, ...]:
    return barrier.h, barrier.gains.filter_alpha, barrier.constraint.margin


def _write(path: Path, source: TextFile, entries: Entries, checked: Derivation) -> None:
    """Read the new text back first: only the gains that were checked may be written."""
    text = rewritten(source.text, entries) if entries else source.text
    written = derive(parse_model(text)).barriers
    if [*map(_tuned_parts, written)] != [*map(_tuned_parts, checked.barriers)]:
        raise RecbfError(f"{path}: not written; put these in by hand:\n{as_tables(entries)}")
    write_whole({path: lambda stream: stream.write(source.encode(text))})


def _search(derivation: Derivation, settings: Settings, progress: bool) -> Tuning:
    model = derivation.model
    has_set = model.controller and not all(one.penalty for one in model.constraints)
    with progress_bar("tuning {bar} {percentage:.0f}% [{elapsed}] {desc}", 1, progress) as bar:

        def report(share: float, state: str) -> None:
            bar.set_description_str(state, refresh=False)
            bar.update(max(0, min(share, 1) - bar.n))

        return (tune_by_certificate if has_set else tune_by_trials)(derivation, settings, report)


def tune_model(
    model: ModelLike,
    output: PathLike | None = None,
    *,
    seed: int = 0,
    budget: float | None = None,
    period: float | None = None,
    precision: str = "double",
    timeout: float | None = None,
    progress: bool = False,
) -> Tuning:
    """Search the gains for `budget` seconds at most, and check or certify within `timeout`.

    With `output`, a TOML model is written again there. `period` replaces the scenarios', in a model
    without a [controller]. Raises `NoGainsError`, and writes nothing, if no gains work.
    """
    if seed < 0:
        raise RecbfError(f"the seed must not be negative, and is {seed}")
    settings = Settings(
        seed,
        _BUDGET if budget is None else min(check_seconds("budget", budget), 1e6),
        None if period is None else check_seconds("period", period),
        Precision.named(precision),
        DEFAULT_TIMEOUT if timeout is None else timeout,
        _PROOF_SECONDS if timeout is None else timeout,
        _PATIENCE if budget is None else 0,
    )
    model, source = _read(model, output)
    if cause := model.exclusions.tuning:
        raise RecbfError(cause)
    if model.controller and period is not None:
        raise RecbfError("a model with a [controller] is tuned at that period; change it there")
    before = derive(model)
    tuning = _search(before, settings, progress)
    after = derive(tuning.model)
    if source and output is not None:
        _write(Path(output), source, tuning.gains, after)
    if retired := ", ".join(retired_parameters(before, after)):
        note = f"the gains are now numbers, so the filter no longer reads the parameters {retired}"
        return replace(tuning, notes=(*tuning.notes, note))
    return tuning
