"""Carry out one task."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from recbf.check.claims.bounds import Bounds
from recbf.check.claims.conflicts import find_conflicts
from recbf.check.claims.exits import ExitFinder
from recbf.check.claims.hypotheses import Hypotheses
from recbf.check.claims.reach import ScopeFinder
from recbf.check.claims.side_terms import filter_terms
from recbf.check.claims.together import common_state, cost_matrix
from recbf.check.claims.verdict import judge_verdict
from recbf.check.premises.definiteness import Definiteness
from recbf.check.premises.required import Premises
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import Setting
from recbf.check.problem.vanishing import VanishingRows
from recbf.check.results import ConstraintResult, Verdict
from recbf.check.running.tasks import CheckTask, Outcome, Stage
from recbf.derive.derivation import Derivation
from recbf.graph.build import UndefinedError


class Stages:
    def __init__(self, derivation: Derivation) -> None:
        self._derivation, self._barriers = derivation, derivation.barriers
        self._setting = Setting(derivation.system)
        self._hard = [one for one in self._barriers if one.constraint.penalty is None]
        mechanics = derivation.model.mechanics
        self._rows = VanishingRows(self._setting)
        self._inertia = Definiteness(self._setting, mechanics.mass_matrix if mechanics else ())
        self._handlers = cache(self._handlers_of)

    def _handlers_of(self, index: int) -> dict[Stage, Callable[[ConstraintResult], Outcome]]:
        inequality = Inequality(self._setting, self._rows, self._barriers[index])
        premises = Premises(inequality, self._inertia)
        return {
            Stage.VERDICT: partial(judge_verdict, inequality, premises),
            Stage.SCOPE: ScopeFinder(inequality, premises).judge,
            Stage.BOUNDS: Bounds(inequality, self._hard).judge,
            Stage.CONDITIONS: Hypotheses(inequality).judge,
        }

    def _carry_out(self, task: CheckTask) -> Outcome:
        setting, hard = self._setting, self._hard
        match task.stage:
            case Stage.CONFLICTS:
                return Outcome(task.result, True, conflicts=find_conflicts(setting, hard))
            case Stage.EXITS:
                return Outcome(task.result, True, exits=ExitFinder(setting, hard).exits())
            case Stage.COMMON_STATE:
                found = common_state(setting, hard)
            case Stage.COST_MATRIX:
                found = cost_matrix(setting, hard)
            case Stage.FILTER_TERMS:
                found = filter_terms(self._derivation, setting, hard)
            case _:
                return self._handlers(task.index)[task.stage](task.result)
        return Outcome(task.result, found.verdict is not Verdict.UNKNOWN, condition=found)

    @np.errstate(all="ignore")
    def run(self, task: CheckTask) -> Outcome:
        self._setting.prover.effort = task.effort
        try:
            return self._carry_out(task)
        except UndefinedError as error:
            if task.stage is not Stage.VERDICT:
                return Outcome(task.result, settled=True)
            message = f"the model is undefined at the parameters' defaults: {error}"
            return Outcome(replace(task.result, messages=(message,)), settled=True)
