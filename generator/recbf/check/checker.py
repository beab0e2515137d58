"""Share the time limit among the constraints, cheap attempts first."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from recbf.check.problem.coverage import covered_domain, covered_parameters
from recbf.check.report import Report
from recbf.check.results import Conflict, ConstraintResult, Verdict
from recbf.check.running.process import Worker, WorkerError
from recbf.check.running.tasks import Effort, Outcome, Stage, Task
from recbf.derive.derivation import Derivation
from recbf.model.types import Model

DEFAULT_TIMEOUT = 30.0

# Rounds of (stage, level of effort). Verdicts lead, and only they go on to the highest levels.
_ROUNDS = (
    (Stage.VERDICT, 0),
    (Stage.VERDICT, 1),
    (Stage.SCOPE, 0),
    (Stage.BOUNDS, 0),
    (Stage.CONDITIONS, 0),
    (Stage.CONFLICTS, 0),
    (Stage.VERDICT, 2),
    *((stage, 1) for stage in (Stage.SCOPE, Stage.BOUNDS, Stage.CONDITIONS)),
    (Stage.VERDICT, 3),
    *((stage, 2) for stage in (Stage.SCOPE, Stage.BOUNDS, Stage.CONDITIONS)),
    # A verdict that comes late still gets its scope and bounds.
    *(
        pair
        for level in range(4, 7)
        for pair in ((Stage.VERDICT, level), (Stage.SCOPE, 2), (Stage.BOUNDS, 2))
    ),
)
# A task that takes more than this share of the time left is stopped, so that the others still run.
_SHARE = 0.5
_LEAST_ALLOWANCE, _TICK = 3.0, 0.25


def _can_conflict(model: Model) -> bool:
    return sum(constraint.penalty is None for constraint in model.constraints) > 1


class _Schedule:
    def __init__(self, derivation: Derivation, timeout: float) -> None:
        self._derivation = derivation
        self._deadline = time.monotonic() + timeout
        self._worker: Worker | None = None
        self._stalled: set[tuple[Stage, int]] = set()
        model = derivation.model
        self.results = [
            ConstraintResult(
                barrier.constraint.name,
                barrier.constraint.method,
                barrier.relative_degree,
                barrier.order,
                within_bounds=Verdict.UNKNOWN if model.input_bounds else None,
            )
            for barrier in derivation.barriers
        ]
        self.conflicts: tuple[Conflict, ...] = ()
        self.failures: dict[str, None] = {}
        self.timed_out = False
        stages = [Stage.VERDICT, Stage.SCOPE, Stage.CONDITIONS]
        stages += [Stage.BOUNDS] if model.input_bounds else []
        self.open = {(stage, index) for stage in stages for index in range(len(self.results))}
        if _can_conflict(model):
            self.open.add((Stage.CONFLICTS, 0))

    def tasks(self) -> Iterator[Task]:
        for stage, level in _ROUNDS:
            for index in range(len(self.results)):
                if (stage, index) not in self.open:
                    continue
                if time.monotonic() >= self._deadline:
                    self.timed_out = True
                    return
                # Z3 is the engine most likely to have overrun its limit.
                effort = Effort(level, use_z3=(stage, index) not in self._stalled)
                yield Task(stage, effort, index, self.results[index])

    def _await(self, task: Task, tick: Callable[[Task], None]) -> Outcome | None:
        left = self._deadline - time.monotonic()
        allowance = left if len(self.open) == 1 else min(left, max(_SHARE * left, _LEAST_ALLOWANCE))
        end = time.monotonic() + allowance
        self._worker = self._worker or Worker(self._derivation)
        self._worker.submit(task)
        while (now := time.monotonic()) < end:
            if outcome := self._worker.outcome(min(_TICK, end - now)):
                return outcome
            tick(task)
        self.timed_out = True
        return None

    def run(self, task: Task, tick: Callable[[Task], None]) -> None:
        """`tick` is called now and then while the task runs."""
        key, outcome = (task.stage, task.index), None
        try:
            outcome = self._await(task, tick)
        except WorkerError as error:
            self.failures[f"the check of {task.result.name} ({task.stage}) failed: {error}"] = None
        if outcome is None:
            self._stalled.add(key)
            self.close()
            return
        self.results[task.index] = outcome.result
        self.conflicts += outcome.conflicts
        if outcome.settled:
            self.open.discard(key)

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None


@contextmanager
def _progress_bar(schedule: _Schedule, wanted: bool) -> Iterator[Callable[[Task], None]]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda _task: None
        return
    from tqdm import tqdm  # slow to import

    total = len(schedule.open)
    layout = "checking {desc} {bar} {n}/{total} [{elapsed}]"
    with tqdm(total=total, bar_format=layout, delay=0.5, leave=False, miniters=0) as bar:

        def show(task: Task) -> None:
            bar.set_description_str(f"{task.result.name} ({task.stage})", refresh=False)
            bar.update(total - len(schedule.open) - bar.n)

        yield show


def check_model(
    derivation: Derivation, timeout: float = DEFAULT_TIMEOUT, progress: bool = False
) -> Report:
    """The verdicts that can be reached within `timeout` seconds; the rest are unknown."""
    schedule = _Schedule(derivation, timeout)
    try:
        with _progress_bar(schedule, progress) as show:
            for task in schedule.tasks():
                show(task)
                schedule.run(task, show)
    finally:
        schedule.close()
    model = derivation.model
    notes = list(schedule.failures)
    if _can_conflict(model):
        notes.append("each constraint is checked alone; conflicts are sought, never ruled out")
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
    )
