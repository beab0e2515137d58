"""The proof of the certificate: every condition, on every state of the safe set."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from recbf.certify.conditions.closed import bounded_obligations, closed_obligations
from recbf.certify.conditions.defined import defined_obligations, motion_obligation
from recbf.certify.conditions.feasible import feasible_obligations
from recbf.certify.conditions.filter_rows import barrier_rows, side_rows
from recbf.certify.conditions.held_row import HeldRowTerms
from recbf.certify.conditions.kept import kept_obligations
from recbf.certify.conditions.obligation import Claim, Obligation, ProofCondition
from recbf.certify.conditions.ranges import constant_ends
from recbf.certify.conditions.rounding import ARITHMETIC
from recbf.certify.conditions.sampled_step import SampledStep
from recbf.certify.conditions.uncovered import uncovered
from recbf.certify.engine.library import Stuck, Task
from recbf.certify.engine.runner import Attempt, run_attempts
from recbf.certify.engine.tape import Term, variables_in
from recbf.certify.engine.terms import UncoveredError
from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.graph.build import UndefinedError

# Is told the share of the proof that is done.
Progress = Callable[[float], object]

_WITNESS_BOXES, _MOST_MISSES = 200, 400


class _OutOfTimeError(Exception):
    """The deadline passed before the search could start."""


@dataclass(frozen=True)
class Gap:
    """A condition that was not proved. `points` are where it sticks, and none if time ran out."""

    condition: ProofCondition
    constraints: tuple[str, ...]
    message: str
    points: tuple[Mapping[str, float], ...] = ()
    is_unfinished: bool = False  # for lack of time

    @property
    def doubt(self) -> str:
        """The name of `message` in release 0.1."""
        return self.message

    def text(self) -> str:
        values = self.points[0].items() if self.points else ()
        where = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        return f"{self.condition}: " + (f"at {where}, " if where else "") + self.message


@dataclass(frozen=True)
class Proof:
    complete: bool
    boxes: int = 0
    gaps: tuple[Gap, ...] = ()
    uncovered: tuple[str, ...] = ()  # what no choice of gains can mend
    unbounded: tuple[str, ...] = ()  # states that no condition reads, and no range limits


class _Prover:
    def __init__(self, step: SampledStep, deadline: float) -> None:
        self._step, self._deadline, self.boxes = step, deadline, 0
        self._states = {step.variables[state] for state in step.model.states}
        self._safe_set = [term for one in step.hard for term in step.safe_set(one, step.now)]
        barriers, sides = barrier_rows(step), side_rows(step)
        self._all_rows = [*barriers, *sides]
        pairs = zip(step.model.constraints, barriers, strict=True)
        self._barrier_rows = [row for constraint, row in pairs if constraint.penalty is None]
        self._rows = [*self._barrier_rows, *sides[len(step.model.goals) :]]
        self._met = [term for row in self._rows for term in row.terms(step.held_input)]
        self._held = {term: set(variables_in([term])) for term in (*self._safe_set, *self._met)}

    def obligations(self) -> Iterator[Obligation]:
        step = self._step
        yield from defined_obligations(step, self._all_rows)
        for barrier, row in zip(step.hard, self._barrier_rows, strict=True):
            if isinstance(row, HeldRowTerms):
                yield Obligation(ProofCondition.ACCURATE, row.name, row.accuracy())
            yield from kept_obligations(step, barrier, row)
        yield from closed_obligations(step)
        yield from feasible_obligations(step, self._rows)

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise _OutOfTimeError

    def in_time(self, obligations: Iterable[Obligation]) -> Iterator[Obligation]:
        """For a large model, even writing the conditions down can take too long."""
        for obligation in obligations:
            self._check_time()
            yield obligation

    def _premises(self, obligation: Obligation, widely: bool) -> list[Term]:
        """Those on the states that the claims read; or, `widely`, all that are tied to these."""
        known = [*self._safe_set, *(self._met if obligation.filtered else ())]
        read = set(variables_in([term for claim in obligation.claims for term in claim.options]))
        for _ in known if widely else ():
            read = read.union(*(self._held[term] for term in known if self._held[term] & read))
        return [term for term in known if self._held[term] & self._states <= read]

    def _task(self, premises: Sequence[Term], claims: Sequence[Claim]) -> Task:
        arithmetic, options = self._step.arithmetic, [claim.options for claim in claims]
        return Task(premises, options, arithmetic.rounding, arithmetic.room, arithmetic.overflow)

    def _wider_task(self, obligation: Obligation) -> Task | None:
        premises = self._premises(obligation, widely=True)
        if premises == self._premises(obligation, widely=False):
            return None
        try:
            return self._task(premises, obligation.claims)
        except UncoveredError:
            return None

    def _named(self, stuck: Stuck) -> dict[str, float]:
        variables = self._step.variables.items()
        return {symbol.name: stuck.point[term] for symbol, term in variables if term in stuck.point}

    def _gap(self, obligation: Obligation, attempt: Attempt) -> Gap:
        if not attempt.stuck:
            names = (name for claim in obligation.claims for name in claim.constraints)
            message = f"the time ran out on {obligation.subject}"
            return Gap(
                obligation.condition, tuple(dict.fromkeys(names)), message, is_unfinished=True
            )
        claim = obligation.claims[attempt.stuck[0].claim]
        points = tuple(map(self._named, attempt.stuck))
        return Gap(obligation.condition, claim.constraints, claim.message, points)

    def gaps(self, obligations: Sequence[Obligation], progress: Progress) -> list[Gap]:
        """Empty only if every obligation is proved."""
        attempts = [
            Attempt(
                self._task(self._premises(obligation, widely=False), obligation.claims),
                partial(self._wider_task, obligation),
            )
            for obligation in self.in_time(obligations)
        ]
        run_attempts(
            attempts,
            self._deadline,
            lambda: progress(sum(attempt.share for attempt in attempts) / len(attempts)),
        )
        self.boxes += sum(attempt.boxes for attempt in attempts)
        pairs = [pair for pair in zip(obligations, attempts, strict=True) if not pair[1].is_proved]
        return [self._gap(*pair) for pair in [pair for pair in pairs if pair[1].stuck] or pairs]

    def endlessness(self, read: Collection[Term]) -> list[Gap]:
        return self.gaps(list(bounded_obligations(self._step, read)), lambda _share: None)

    def emptiness(self) -> list[Gap]:
        """Empty only if some state is shown to be in the safe set, at the default parameters."""
        step = self._step
        defaults = {
            step.variables[p]: constant_ends(default)
            for p, default in step.model.parameters.items()
            if p in step.variables
        }
        # A claim without options sticks at just those points that the premises allow.
        task = Task(self._safe_set, [[]], region=defaults)
        boxes, misses = task.first_box(), 0
        while len(boxes) and misses < _MOST_MISSES:
            self._check_time()
            done = task.search(boxes, _WITNESS_BOXES)
            self.boxes += done.boxes
            for stuck in done.stuck:
                point = {variable: (value, value) for variable, value in stuck.point.items()}
                if all(Task([], [self._safe_set], region=point | defaults).enclose()["lo"] >= 0):
                    return []
                misses += 1
            # Going on where it stopped would creep along the edge of the set.
            boxes = np.roll(done.left, -1, axis=0)
        message = "the safe set is empty: no state of the domain has every h ≥ 0"
        if misses:
            message = "no state was shown to be in the safe set"
        return [Gap(ProofCondition.NONEMPTY, (), message)]


def prove(
    derivation: Derivation,
    timeout: float = math.inf,
    precision: Precision = Precision.DOUBLE,
    progress: Progress = lambda _share: None,
) -> Proof:
    """Tries to prove the certificate of a model with a [controller]. It never refutes."""
    deadline = time.monotonic() + timeout
    if reasons := tuple(uncovered(derivation)):
        return Proof(False, uncovered=reasons)
    try:
        step = SampledStep(derivation, ARITHMETIC[precision])
        prover = _Prover(step, deadline)
        obligations = list(prover.in_time(prover.obligations()))
        claims = (claim for obligation in obligations for claim in obligation.claims)
        read = set(variables_in([term for claim in claims for term in claim.options]))
        gaps = prover.endlessness(read) or prover.emptiness()
        gaps = gaps or prover.gaps([*obligations, motion_obligation(step)], progress)
    except _OutOfTimeError:
        message = "the time ran out before the search began"
        return Proof(
            False, gaps=tuple(Gap(one, (), message, is_unfinished=True) for one in ProofCondition)
        )
    except (UncoveredError, UndefinedError) as error:
        return Proof(False, uncovered=(f"the proof cannot cover this model: {error}",))
    variables = (step.variables[state] for state in step.model.states)
    unbounded = (x.name for x in variables if x not in read and not all(map(math.isfinite, x.ends)))
    return Proof(not gaps, prover.boxes, tuple(gaps), unbounded=tuple(unbounded))
