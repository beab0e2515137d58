"""The kinks that may lie in a safe set, for a model whose smoothness no report has judged."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from recbf.check.premises.hazards import Hazards
from recbf.check.problem.inequality import Inequality
from recbf.check.problem.setting import Setting
from recbf.check.problem.vanishing import VanishingRows
from recbf.check.reporting.name_lists import name_list
from recbf.check.running.tasks import Effort
from recbf.derive.barrier import Barrier
from recbf.derive.system import System
from recbf.errors import Problem
from recbf.graph.build import UndefinedError


def kink_warnings(system: System, barriers: Iterable[Barrier]) -> Iterator[Problem]:
    """One warning for each kink, however many constraints it touches."""
    setting = Setting(system)
    # Z3 is the one engine that could run on, and here nothing would stop it.
    setting.prover.effort = Effort(use_z3=False)
    rows = VanishingRows(setting)
    touched: dict[str, list[str]] = {}
    for barrier in barriers:
        try:
            with np.errstate(all="ignore"):
                kinks = list(Hazards(Inequality(setting, rows, barrier)).open_kinks())
        except UndefinedError:  # at the parameters' defaults, which has a warning of its own
            continue
        for kink in dict.fromkeys(kinks):
            touched.setdefault(kink, []).append(barrier.constraint.name)
    for kink, (first, *others) in touched.items():
        likewise = f"; so too for {name_list(others)}" if others else ""
        yield Problem(system.model.source.place("constraints", first), f"{kink}{likewise}")
