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
from recbf.certify.conditions.held_row import HeldRow
from recbf.certify.conditions.kept import kept_obligations
from recbf.certify.conditions.obligation import Claim, Condition, Obligation
from recbf.certify.conditions.ranges import constant_ends
from recbf.certify.conditions.rounding import ARITHMETIC
from recbf.certify.conditions.scene import Scene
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

    condition: Condition
    constraints: tuple[str, ...]
    doubt: str
    points: tuple[Mapping[str, float], ...] = ()
    is_unfinished: bool = False  # for lack of time

    def text(self) -> str:
        values = self.points[0].items() if self.points else ()
        where = ", ".join(f"{name} = {value:.6g}" for name, value in values)
        return f"{self.condition}: " + (f"at {where}, " if where else "") + self.doubt


@dataclass(frozen=True)
class Proof:
    complete: bool
    boxes: int = 0
    gaps: tuple[Gap, ...] = ()
    uncovered: tuple[str, ...] = ()  # what no choice of gains can mend
    unbounded: tuple[str, ...] = ()  # states that no condition reads, and no range limits


class _Prover:
    def __init__(self, scene: Scene, deadline: float) -> None:
        self._scene, self._deadline, self.boxes = scene, deadline, 0
        self._states = {scene.variables[state] for state in scene.model.states}
        self._safe_set = [term for one in scene.hard for term in scene.safe_set(one, scene.now)]
        barriers, sides = barrier_rows(scene), side_rows(scene)
        self._all_rows = [*barriers, *sides]
        pairs = zip(scene.model.constraints, barriers, strict=True)
        self._barrier_rows = [row for constraint, row in pairs if constraint.penalty is None]
        self._rows = [*self._barrier_rows, *sides[len(scene.model.goals) :]]
        self._met = [term for row in self._rows for term in row.terms(scene.held_input)]
        self._held = {term: set(variables_in([term])) for term in (*self._safe_set, *self._met)}

    def obligations(self) -> Iterator[Obligation]:
        scene = self._scene
        yield from defined_obligations(scene, self._all_rows)
        for barrier, row in zip(scene.hard, self._barrier_rows, strict=True):
            if isinstance(row, HeldRow):
                yield Obligation(Condition.ACCURATE, row.name, row.accuracy())
            yield from kept_obligations(scene, barrier, row)
        yield from closed_obligations(scene)
        yield from feasible_obligations(scene, self._rows)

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
        arithmetic, options = self._scene.arithmetic, [claim.options for claim in claims]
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
        variables = self._scene.variables.items()
        return {symbol.name: stuck.point[term] for symbol, term in variables if term in stuck.point}

    def _gap(self, obligation: Obligation, attempt: Attempt) -> Gap:
        if not attempt.stuck:
            names = (name for claim in obligation.claims for name in claim.constraints)
            doubt = f"the time ran out on {obligation.subject}"
            return Gap(obligation.condition, tuple(dict.fromkeys(names)), doubt, is_unfinished=True)
        claim = obligation.claims[attempt.stuck[0].claim]
        points = tuple(map(self._named, attempt.stuck))
        return Gap(obligation.condition, claim.constraints, claim.doubt, points)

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
        return self.gaps(list(bounded_obligations(self._scene, read)), lambda _share: None)

    def emptiness(self) -> list[Gap]:
        """Empty only if some state is shown to be in the safe set, at the default parameters."""
        scene = self._scene
        defaults = {
            scene.variables[p]: constant_ends(default)
            for p, default in scene.model.parameters.items()
            if p in scene.variables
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
        doubt = "the safe set is empty: no state of the domain has every h ≥ 0"
        if misses:
            doubt = "no state was shown to be in the safe set"
        return [Gap(Condition.NONEMPTY, (), doubt)]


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
        scene = Scene(derivation, ARITHMETIC[precision])
        prover = _Prover(scene, deadline)
        obligations = list(prover.in_time(prover.obligations()))
        claims = (claim for obligation in obligations for claim in obligation.claims)
        read = set(variables_in([term for claim in claims for term in claim.options]))
        gaps = prover.endlessness(read) or prover.emptiness()
        gaps = gaps or prover.gaps([*obligations, motion_obligation(scene)], progress)
    except _OutOfTimeError:
        doubt = "the time ran out before the search began"
        return Proof(
            False, gaps=tuple(Gap(one, (), doubt, is_unfinished=True) for one in Condition)
        )
    except (UncoveredError, UndefinedError) as error:
        return Proof(False, uncovered=(f"the proof cannot cover this model: {error}",))
    variables = (scene.variables[state] for state in scene.model.states)
    unbounded = (x.name for x in variables if x not in read and not all(map(math.isfinite, x.ends)))
    return Proof(not gaps, prover.boxes, tuple(gaps), unbounded=tuple(unbounded))
