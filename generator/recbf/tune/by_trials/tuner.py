"""The course of one tuning: search, harden against further trials, then confirm and check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from recbf.check.checker import check_model
from recbf.check.report import Report
from recbf.derive.derivation import Derivation, derive
from recbf.errors import NoGainsError
from recbf.model.names import printable
from recbf.simulate.api import simulate_model
from recbf.simulate.loop import Loop
from recbf.simulate.numbers import parameter_values
from recbf.tune.by_trials.default_scenarios import invented_scenarios
from recbf.tune.by_trials.evolution import FIRST_POINTS, DifferentialEvolution
from recbf.tune.by_trials.measures import blocker, gather, trial_name
from recbf.tune.by_trials.objective import Objective, Score, TrialRequirements, failures
from recbf.tune.by_trials.singular import singular_points
from recbf.tune.by_trials.space import Candidate, Space
from recbf.tune.by_trials.trials import TrialMaker
from recbf.tune.evidence import Evidence
from recbf.tune.gain_form import TunedGains
from recbf.tune.new_gains import with_gains
from recbf.tune.result import Settings

_WORKING_TRIALS, _RESERVE_TRIALS, _UNSEEN_TRIALS, _ADDED_TRIALS = 4, 96, 48, 2
_ROUNDS, _GENERATIONS, _FINALISTS = 4, 6, 6


@dataclass(frozen=True)
class Finalist:
    """`gains` is by the constraint's position, and empty if the model's own are kept."""

    gains: dict[int, TunedGains]
    objective: Objective
    report: Report


class TrialTuner:
    def __init__(
        self, derivation: Derivation, settings: Settings, report: Callable[[int, Score], object]
    ) -> None:
        model, self._settings = derivation.model, settings
        hard = [i for i, constraint in enumerate(model.constraints) if constraint.penalty is None]
        tuned = hard or list(range(len(model.constraints)))
        if not model.scenarios:
            scenarios = invented_scenarios(derivation, tuned, settings.period)
            derivation = derive(replace(model, scenarios=scenarios))
        self._model = derivation.model
        loop = Loop(derivation, settings.precision)
        self.maker = maker = TrialMaker(loop, tuned, settings.period)
        self._refuse_unsafe_starts(tuned)
        working, reserve, unseen, search = np.random.default_rng(settings.seed).spawn(4)
        self._reserve = maker.disturbed(_RESERVE_TRIALS, reserve)
        self.unseen = maker.disturbed(_UNSEEN_TRIALS, unseen)
        self._demands = TrialRequirements(
            tuned,
            maker.scenarios(),
            maker.disturbed(_WORKING_TRIALS, working),
            {index: singular_points(derivation, derivation.barriers[index]) for index in tuned},
            maker.psi_sizes,
            maker.psi_depths,
            maker.input_sizes,
        )
        # A slower α would not let the state near the boundary; a faster one outruns the samples.
        fastest = 0.5 / float(maker.bases["tick"].max())
        slowest = min(2 / float(maker.bases["duration"].max()), fastest / 10)
        self._space = Space(derivation, tuned, maker.psi_sizes, (slowest, fastest))
        self.before = Objective(loop, self._demands)
        self._objective = self._objective_of(derive(self._space.open_model()))
        self.search = DifferentialEvolution(
            self._space, self._objective, search, settings.budget, report
        )

    @property
    def expected_work(self) -> int:
        return FIRST_POINTS + self.search.size * (1 + _ROUNDS * (_GENERATIONS + 1))

    @property
    def is_pressed(self) -> bool:
        """Whether any trial of the search needs the filter."""
        return bool((self._demands.required + self._demands.wanted).pressed.any())

    def _objective_of(self, derivation: Derivation) -> Objective:
        return Objective(Loop(derivation, self._settings.precision), self._demands)

    def _refuse_unsafe_starts(self, tuned: list[int]) -> None:
        for record, psi in zip(self.maker.bases, self.maker.start_psi(), strict=True):
            for index in tuned:
                if not psi[index] >= 0:
                    name = printable(self._model.constraints[index].name)
                    raise NoGainsError(
                        f"{trial_name(record)} starts with ψ = {psi[index]:g} for {name}, "
                        "which no gains can mend"
                    )

    def _best(self) -> tuple[Candidate, Score]:
        if not (ranking := self.search.ranking()):
            raise NoGainsError("the time budget ended before any gains were tried; raise --budget")
        return ranking[0], self._objective.score(self._space.parameters(ranking[0]))

    def _harden(self) -> None:
        """Demand some trials of the reserve that the best gains fail."""
        best, score = self._best()
        if score.fault:
            return
        failed = failures(self._objective.run(self._space.parameters(best), self._reserve))
        if added := np.flatnonzero(failed)[:_ADDED_TRIALS].tolist():
            self._demands.wanted += self._reserve.take(added)
            self._reserve = self._reserve.take([k for k in range(len(failed)) if k not in added])
            self.search.forget()

    def _explore(self) -> None:
        """Rounds in which no gains were faultless are short, and count for less."""
        self.search.evolve(0)
        rounds = 0.0
        while rounds < _ROUNDS and not self.search.cut_short:
            rounds += 1 / 4 if self._best()[1].fault else 1
            self._harden()
            self.search.evolve(_GENERATIONS)

    def _candidates(self) -> Iterator[Candidate | None]:
        """The best gains not yet offered, while there are faultless ones; None is the model's."""
        offered: list[Candidate | None] = []
        for _ in range(_FINALISTS):
            options: list[tuple[Score, Candidate | None]] = []
            if None not in offered:
                options.append((self.before.score(parameter_values(self._model)), None))
            if found := next((one for one in self.search.ranking() if one not in offered), None):
                options.append((self._objective.score(self._space.parameters(found)), found))
            sound = [option for option in options if not option[0].fault]
            if not sound:
                return
            offered.append(min(sound, key=lambda option: option[0])[1])
            yield offered[-1]

    def _failed_simulation(self, objective: Objective) -> str | None:
        """The scenarios as `recbf simulate` will run them, with the gains folded into the C."""
        model, settings = objective.loop.derivation.model, self._settings
        for number in range(1, len(model.scenarios) + 1):
            run = simulate_model(
                model, scenario=number, period=settings.period, precision=settings.precision
            )
            violated = set(run.violated).intersection(self._demands.tuned)
            if violated or run.failure() or run.infeasible_steps:
                return f"the best gains fail scenario {number}: {run.summary()}"
        return None

    def _learn_from(self, report: Report) -> None:
        singular = self._demands.singular
        for index, result in enumerate(report.constraints):
            if result.counterexample and index in singular:
                point = result.counterexample.point
                singular[index] = singular[index].with_point(self._model, point)
        self.search.forget()
        self.search.evolve(_GENERATIONS)

    def tune(self) -> Finalist:
        self._explore()
        obstacle = None
        for candidate in self._candidates():
            gains = self._space.by_constraint(candidate) if candidate else {}
            objective = (
                self._objective_of(derive(with_gains(self._model, gains))) if gains else self.before
            )
            if obstacle := self._failed_simulation(objective):
                continue
            report = check_model(objective.loop.derivation, timeout=self._settings.check_seconds)
            if report.passes():
                return Finalist(gains, objective, report)
            obstacle = f"the check refutes the best gains:\n{report.text()}"
            self._learn_from(report)
        if not obstacle:
            best, score = self._best()
            obstacle = blocker(self._objective, self._space.parameters(best), score.fault)
        if self.search.cut_short:
            obstacle += "\nthe time budget ended the search; --budget raises it"
        raise NoGainsError(obstacle)

    def evidence(self, objective: Objective) -> Evidence:
        return gather(objective, parameter_values(self._model), self.unseen)
