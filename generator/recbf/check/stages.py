"""Carry out one task."""

from __future__ import annotations

from recbf.check.tasks import Outcome, Task
from recbf.derive.derivation import Derivation


class Stages:
    def __init__(self, derivation: Derivation) -> None:
        self._derivation = derivation

    def run(self, task: Task) -> Outcome:
        return Outcome(task.result, settled=True)
