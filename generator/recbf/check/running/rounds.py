"""Share the time limit among the constraints, cheap attempts first."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator

from recbf.check.claims.side_terms import has_side_terms
from recbf.check.results import (
    COMMON_STATE,
    COST_MATRIX,
    FILTER_TERMS,
    Condition,
    Conflict,
    ConstraintResult,
    Exit,
    Verdict,
)
from recbf.check.running.process import Worker, WorkerError
from recbf.check.running.tasks import CheckTask, Effort, Outcome, Stage
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph.node import walk
from recbf.model.types import Model

_WHOLE_MODEL = (Stage.COMMON_STATE, Stage.COST_MATRIX, Stage.FILTER_TERMS)
_EXTRAS = (Stage.SCOPE, Stage.BOUNDS, Stage.CONDITIONS, *_WHOLE_MODEL)
# Rounds of (stage, level of effort). Verdicts lead, and only they go on to the highest levels.
_ROUNDS = (
    (Stage.VERDICT, 0),
    (Stage.VERDICT, 1),
    *((stage, 0) for stage in (*_WHOLE_MODEL, Stage.SCOPE, Stage.EXITS, Stage.BOUNDS)),
    (Stage.CONFLICTS, 0),
    (Stage.CONDITIONS, 0),
    (Stage.VERDICT, 2),
    *((stage, 1) for stage in _EXTRAS),
    (Stage.VERDICT, 3),
    *((stage, 2) for stage in _EXTRAS),
    # A verdict that comes late still gets its scope and bounds.
    *(
        pair
        for level in range(4, 7)
        for pair in ((Stage.VERDICT, level), (Stage.SCOPE, 2), (Stage.BOUNDS, 2))
    ),
)
# A task is stopped once it has taken this many times its even share of the time left, and at most
# half, so that the others still run.
_SHARES, _LEAST_ALLOWANCE, _TICK = 4, 3.0, 0.25
_GLANCE = 2.0  # seconds for all of `within_bounds`, if nobody waits for it
_UNREACHED = {
    Stage.COMMON_STATE: (COMMON_STATE, "that a state is safe for all the hard constraints"),
    Stage.COST_MATRIX: (COST_MATRIX, "that the cost matrix is positive definite"),
    Stage.FILTER_TERMS: (FILTER_TERMS, "that the goals, limits and weights are defined"),
}


def can_conflict(model: Model) -> bool:
    return sum(one.rows for one in model.constraints if one.penalty is None) > 1


def _unjudged(derivation: Derivation, barrier: Barrier) -> ConstraintResult:
    model, constraint = derivation.model, barrier.constraint
    is_limited = bool(model.input_bounds or model.input_constraints)
    return ConstraintResult(
        constraint.name,
        constraint.method,
        barrier.relative_degree,
        barrier.order,
        within_bounds=Verdict.UNKNOWN if is_limited else None,
        bounds_message="an allowed input was not shown to be enough" if is_limited else "",
        is_soft=constraint.penalty is not None,
        over=constraint.over.name if constraint.over else None,
        is_held=barrier.held is not None,
        why_not_held=derivation.why_not_held(barrier) if model.controller else None,
    )


def _model_stages(derivation: Derivation) -> Iterator[Stage]:
    model = derivation.model
    if sum(constraint.penalty is None for constraint in model.constraints) > 1:
        yield from (Stage.COMMON_STATE, Stage.CONFLICTS)
    if model.cost_matrix:
        yield Stage.COST_MATRIX
    if has_side_terms(derivation):
        yield Stage.FILTER_TERMS
    if model.domain:
        yield Stage.EXITS


class RoundPlan:
    def __init__(
        self, derivation: Derivation, timeout: float, hypotheses: bool, bounds: bool
    ) -> None:
        """Without `bounds`, `within_bounds` gets only a glance at the end."""
        self._derivation, self._awaits_bounds = derivation, bounds
        self._deadline = time.monotonic() + timeout
        self._worker: Worker | None = None
        self._stalled: set[tuple[Stage, int]] = set()
        self._waiting = 1
        barriers = derivation.barriers
        # Small constraints first: one that is too large then costs them nothing.
        self._order = sorted(range(len(barriers)), key=lambda i: len(walk([barriers[i].lfh])))
        self.results = [_unjudged(derivation, barrier) for barrier in barriers]
        self.conflicts: tuple[Conflict, ...] = ()
        self.exits: tuple[Exit, ...] = ()
        self.failures: dict[str, None] = {}
        self.timed_out = False
        stages = [Stage.VERDICT, Stage.SCOPE, *[Stage.CONDITIONS] * hypotheses]
        stages += [Stage.BOUNDS] if any(result.within_bounds for result in self.results) else []
        self.open = {(stage, index) for stage in stages for index in self._order}
        self.open.update((stage, 0) for stage in _model_stages(derivation))
        self.conditions = {
            name: Condition(name, Verdict.UNKNOWN, f"not shown: {claim}")
            for stage, (name, claim) in _UNREACHED.items()
            if (stage, 0) in self.open
        }

    def _round(self, stage: Stage, level: int) -> Iterator[CheckTask]:
        indices = [index for index in self._order if (stage, index) in self.open]
        for done, index in enumerate(indices):
            if time.monotonic() >= self._deadline:
                self.timed_out = True
                return
            self._waiting = len(indices) - done
            # Z3 is the engine most likely to have overrun its limit.
            effort = Effort(level, use_z3=(stage, index) not in self._stalled)
            yield CheckTask(stage, effort, index, self.results[index])

    def tasks(self) -> Iterator[CheckTask]:
        for stage, level in _ROUNDS:
            if self._awaits_bounds or stage is not Stage.BOUNDS:
                yield from self._round(stage, level)
        if not self._awaits_bounds:
            timed_out = self.timed_out
            self._deadline = min(self._deadline, time.monotonic() + _GLANCE)
            yield from self._round(Stage.BOUNDS, 0)
            self.open = {key for key in self.open if key[0] is not Stage.BOUNDS}
            self.timed_out = timed_out

    def _await(self, task: CheckTask, tick: Callable[[CheckTask], None]) -> Outcome | None:
        left = self._deadline - time.monotonic()
        share = max(left * min(0.5, _SHARES / self._waiting), _LEAST_ALLOWANCE)
        is_last = (
            sum(self._awaits_bounds or stage is not Stage.BOUNDS for stage, _ in self.open) == 1
        )
        end = time.monotonic() + (left if is_last else min(left, share))
        self._worker = self._worker or Worker(self._derivation)
        self._worker.submit(task)
        while (now := time.monotonic()) < end:
            if outcome := self._worker.outcome(min(_TICK, end - now)):
                return outcome
            tick(task)
        self.timed_out = True
        return None

    def run(self, task: CheckTask, tick: Callable[[CheckTask], None]) -> None:
        """`tick` is called now and then while the task runs."""
        key, outcome = (task.stage, task.index), None
        try:
            outcome = self._await(task, tick)
        except WorkerError as error:
            self.failures[f"the check of {task.subject} ({task.stage}) failed: {error}"] = None
        if outcome is None:
            self._stalled.add(key)
            self.close()
            return
        self.results[task.index] = outcome.result
        self.conflicts += outcome.conflicts
        self.exits += outcome.exits
        if outcome.condition:
            self.conditions[outcome.condition.name] = outcome.condition
        # Once a constraint can have no proof, neither can its scope or its bounds.
        is_lost = (Stage.VERDICT, task.index) not in self.open and (
            outcome.result.verdict is Verdict.UNKNOWN and task.stage in (Stage.SCOPE, Stage.BOUNDS)
        )
        if outcome.settled or is_lost:
            self.open.discard(key)

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None
