"""`tune_model`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from recbf.check.checker import DEFAULT_TIMEOUT
from recbf.check.report import Report
from recbf.derive.derivation import Derivation, derive
from recbf.emit.precision import Precision
from recbf.errors import NoGainsError, RecbfError
from recbf.model.load import ModelLike, PathLike, as_model, parse_model
from recbf.model.text.decode import TextFile, read_text
from recbf.model.types import Model
from recbf.simulate.api import check_seconds, progress_bar
from recbf.simulate.numbers import DEFAULT_PERIOD
from recbf.simulate.output import check_target, write_whole
from recbf.tune.evidence import Evidence, table
from recbf.tune.judge import Score
from recbf.tune.rewrite import Entries, as_tables, retired_parameters, rewritten, with_gains
from recbf.tune.tuner import Finalist, Settings, Tuner

_INVENTED = (
    "the model has no scenario, so some were generated, at a period of {:g} s; "
    "a [simulation] table with your own controller says more"
)


@dataclass(frozen=True)
class Tuning:
    model: Model
    gains: Entries  # empty if the model's own gains were the best
    before: Evidence
    after: Evidence
    report: Report
    notes: tuple[str, ...]

    def summary(self) -> str:
        gains = as_tables(self.gains) if self.gains else "the model's own gains are the best found"
        heading = "Evidence from simulation, not proof:"
        parts = [gains, f"{heading}\n{table(self.before, self.after)}", self.report.text()]
        return "\n\n".join(parts) + "".join(f"\nnote: {note}" for note in self.notes)


def _notes(
    tuner: Tuner, finalist: Finalist, after: Evidence, period: float | None
) -> Iterator[str]:
    before, records = tuner.before.loop.derivation, tuner.maker.bases
    for number, scenario in enumerate(before.model.scenarios):
        if not (period or scenario.period):
            assumed = records["tick"][number]
            yield f"scenario {number + 1} has no period, so it was tuned at {assumed:g} s"
    if retired := ", ".join(retired_parameters(before, finalist.judge.loop.derivation)):
        yield f"the gains are now numbers, so the filter no longer reads the parameters {retired}"
    if not tuner.is_pressed:
        yield "the trials are safe without a filter, so they say little of the gains"
    if failed := after.unseen[1] - after.unseen[0]:
        yield f"the gains fail {failed} of the unseen trials, so they do not hold every disturbance"
    if tuner.search.cut_short:
        yield "the time budget ended the search, so another run may differ; --budget raises it"


def _read(model: ModelLike, output: PathLike | None) -> tuple[Model, TextFile | None]:
    if isinstance(model, Model) or Path(model).suffix.lower() == ".py":
        if output is not None:
            raise RecbfError(
                "only a TOML file can be written again; take the gains from the result"
            )
        return as_model(model), None
    if output is not None:
        if Path(output).suffix.lower() == ".py":
            raise RecbfError(f"{output}: the result is TOML, so its name cannot end in .py")
        check_target(Path(output))
    source = read_text(Path(model))
    return parse_model(source.text, Path(model).stem, str(model)), source


def _write(path: Path, source: TextFile, entries: Entries, checked: Derivation) -> None:
    """Read the new text back first: only the gains that were checked may be written."""
    text = rewritten(source.text, entries) if entries else source.text
    barriers = derive(parse_model(text)).barriers
    for written, wanted in zip(barriers, checked.barriers, strict=True):
        if written.h is not wanted.h or written.gains.filter_alpha is not wanted.gains.filter_alpha:
            raise RecbfError(f"{path}: not written; put these in by hand:\n{as_tables(entries)}")
    write_whole({path: lambda stream: stream.write(source.encode(text))})


def _search(model: Model, settings: Settings, progress: bool) -> tuple[Tuner, Finalist]:
    with progress_bar("tuning {bar} {percentage:.0f}% [{elapsed}] {desc}", 1, progress) as bar:

        def report(count: int, best: Score) -> None:
            state = "no safe gains yet" if best.fault else f"best cost {best.cost:.3f}"
            bar.set_description_str(state, refresh=False)
            bar.update(min(count / tuner.expected_work, 1 - bar.n))

        tuner = Tuner(derive(model), settings, report)
        return tuner, tuner.tune()


def tune_model(
    model: ModelLike,
    output: PathLike | None = None,
    *,
    seed: int = 0,
    budget: float = 120.0,
    period: float | None = None,
    precision: str = "double",
    timeout: float = DEFAULT_TIMEOUT,
    progress: bool = False,
) -> Tuning:
    """Search the gains for `budget` seconds at most, and check the result within `timeout`.

    With `output`, a TOML model is written again there. `period` replaces the scenarios'. Raises
    `NoGainsError`, and writes nothing, if no gains work.
    """
    if seed < 0:
        raise RecbfError(f"the seed must not be negative, and is {seed}")
    period = None if period is None else check_seconds("period", period)
    settings = Settings(
        seed, min(check_seconds("budget", budget), 1e6), period, Precision.named(precision), timeout
    )
    model, source = _read(model, output)
    invented = [] if model.scenarios else [_INVENTED.format(period or DEFAULT_PERIOD)]
    try:
        tuner, finalist = _search(model, settings, progress)
    except NoGainsError as error:
        raise NoGainsError("\n".join([str(error), *invented])) from None
    rows = model.constraints
    entries = {rows[i].name: gains.entries(rows[i]) for i, gains in finalist.gains.items()}
    before, after = tuner.evidence(tuner.before), tuner.evidence(finalist.judge)
    tuned = finalist.judge.loop.derivation
    if source and output is not None:
        _write(Path(output), source, entries, tuned)
    notes = (*invented, *_notes(tuner, finalist, after, period))
    return Tuning(with_gains(model, finalist.gains), entries, before, after, finalist.report, notes)
