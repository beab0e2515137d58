"""Runs tasks on all cores, in slices short enough for a time limit and Ctrl-C to take effect."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field

from recbf.certify.engine.library import Boxes, Slice, Stuck, Task
from recbf.platforms import processor_count

# Boxes times steps in a slice: some hundredths of a second.
_SLICE_WORK = 1_000_000
# Once a task is stuck the proof has failed; the others get this long to show what else fails.
_GRACE_SECONDS = 0.5


@dataclass(eq=False)
class Attempt:
    """A task and how far it has got. If it sticks, `fallback` may give another to try instead."""

    task: Task
    fallback: Callable[[], Task | None] = lambda: None
    boxes: int = 0
    share: float = 0.0
    stuck: list[Stuck] = field(default_factory=list)
    slices_left: int = 1

    @property
    def is_proved(self) -> bool:
        return not self.slices_left and not self.stuck


class _Runner:
    def __init__(self, pool: ThreadPoolExecutor, deadline: float) -> None:
        self._pool, self._deadline = pool, deadline
        self._running: dict[Future[Slice], tuple[Attempt, Task]] = {}

    def _submit(self, attempt: Attempt, boxes: Boxes) -> None:
        task = attempt.task
        future = self._pool.submit(task.search, boxes, max(1, _SLICE_WORK // max(1, task.steps)))
        self._running[future] = attempt, task

    def start(self, attempt: Attempt) -> None:
        attempt.share, attempt.slices_left = 0.0, 1
        self._submit(attempt, attempt.task.first_box())

    def _take(self, attempt: Attempt, done: Slice) -> None:
        attempt.share += done.share
        if done.stuck:
            if task := attempt.fallback():
                attempt.task, attempt.fallback = task, lambda: None
                self.start(attempt)
            else:
                attempt.stuck = done.stuck
                self._deadline = min(self._deadline, time.monotonic() + _GRACE_SECONDS)
            return
        # The bottom of a stack holds its largest boxes. Working on several stacks feeds the other
        # cores, and finds a plain failure while one stack lingers where a claim only just holds.
        cut = 1 if attempt.slices_left < 4 * processor_count() else 0
        parts = [part for part in (done.left[:cut], done.left[cut:]) if len(part)]
        attempt.slices_left += len(parts) - 1
        for part in parts:
            self._submit(attempt, part)

    def run(self, report: Callable[[], object]) -> None:
        while self._running and (seconds := self._deadline - time.monotonic()) > 0:
            for future in wait(self._running, min(seconds, 0.2), FIRST_COMPLETED).done:
                (attempt, task), done = self._running.pop(future), future.result()
                attempt.boxes += done.boxes
                if task is attempt.task and not attempt.stuck:
                    self._take(attempt, done)
            report()


def run_attempts(
    attempts: list[Attempt], deadline: float, report: Callable[[], object] = lambda: None
) -> None:
    """Works on all in turn until each is proved or stuck, or `time.monotonic` passes `deadline`."""
    pool = ThreadPoolExecutor(processor_count())
    try:
        runner = _Runner(pool, deadline)
        for attempt in attempts:
            runner.start(attempt)
        runner.run(report)
    finally:
        pool.shutdown(cancel_futures=True)
