"""The check of a whole model, from its derivation to its report."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from recbf.check.problem.coverage import covered_disturbances, covered_domain, covered_parameters
from recbf.check.report import Report
from recbf.check.reporting.remarks import loop_note, model_warnings, unjudged_rows
from recbf.check.running.rounds import RoundPlan, can_conflict
from recbf.check.running.tasks import CheckTask, Stage
from recbf.derive.derivation import Derivation

DEFAULT_TIMEOUT = 30.0


@contextmanager
def _progress_bar(schedule: RoundPlan, wanted: bool) -> Iterator[Callable[[CheckTask], None]]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda _task: None
        return
    from tqdm import tqdm  # slow to import

    total = len(schedule.open)
    layout = "checking {desc} {bar} {n}/{total} [{elapsed}]"
    with tqdm(total=total, bar_format=layout, delay=0.5, leave=False, miniters=0) as bar:

        def show(task: CheckTask) -> None:
            bar.set_description_str(f"{task.subject} ({task.stage})", refresh=False)
            bar.update(total - len(schedule.open) - bar.n)

        yield show


def _notes(derivation: Derivation, schedule: RoundPlan) -> Iterator[str]:
    yield from schedule.failures
    yield loop_note(derivation.model)
    # With a controller, the note above says so.
    if can_conflict(derivation.model) and derivation.model.controller is None:
        yield "each constraint is checked alone; conflicts are sought, never ruled out"
    if (Stage.EXITS, 0) in schedule.open:
        yield "not judged: whether the loop can leave [domain], beyond which nothing is proved"


def check_model(
    derivation: Derivation,
    timeout: float = DEFAULT_TIMEOUT,
    progress: bool = False,
    *,
    hypotheses: bool = True,
    bounds: bool = True,
) -> Report:
    """The verdicts that can be reached within `timeout` seconds; the rest are unknown.

    Without `hypotheses` the paper's are not judged, and without `bounds` the check does not wait
    for `within_bounds`.
    """
    schedule = RoundPlan(derivation, timeout, hypotheses, bounds)
    try:
        with _progress_bar(schedule, progress) as show:
            for task in schedule.tasks():
                show(task)
                schedule.run(task, show)
    finally:
        schedule.close()
    model = derivation.model
    notes = list(_notes(derivation, schedule))
    timed_out = schedule.timed_out and bool(schedule.open)
    if timed_out:
        notes.append(f"the time limit of {timeout:g} s ended the check; --timeout raises it")
    return Report(
        model.name,
        tuple(schedule.results),
        covered_domain(derivation),
        covered_parameters(model),
        schedule.conflicts,
        tuple(notes),
        timed_out,
        disturbances=covered_disturbances(model),
        conditions=(*schedule.conditions.values(), *unjudged_rows(model)),
        exits=schedule.exits,
        warnings=tuple(model_warnings(derivation)),
        is_sampled=model.controller is not None,
    )
