"""What to try after an unsafe run: a cure for each thing that the guarantee needs and lacked."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from recbf.emit.precision import Precision
from recbf.simulate.ending import Ending
from recbf.simulate.findings import Findings
from recbf.simulate.numbers import controller_period


def other_period(run: Findings) -> float | None:
    """The period that the filter was built for, if the run has another."""
    built_for = controller_period(run.model, run.parameters)
    if built_for and not (run.trial["sampled"] and math.isclose(built_for, run.trial["tick"])):
        return built_for
    return None


def _failure_time(run: Findings) -> float:
    negative = (run.psi[:, run.violated] < 0).any(axis=1)
    return float(run.t[negative].min(initial=run.outcome["least_psi_time"][run.violated].min()))


def _broken_premises(run: Findings) -> Iterator[str]:
    model, failure = run.model, _failure_time(run)
    where = model.robot.gains_table if model.robot else "`recbf tune`"
    # Such a start itself leaves rows unmet and often the domain, and no gain would help.
    starts_unsafe = bool((run.psi[0, run.violated] < 0).any())
    if starts_unsafe:
        yield "a start with ψ ≥ 0: this run starts outside the limits"
    elif set(run.started_outside).intersection(run.violated):
        yield f"a start in the safe set, or gains whose safe set holds this one ({where})"
    differing = np.flatnonzero(run.plant_parameters != run.parameters)
    if names := ", ".join(list(model.parameters)[k].name for k in differing):
        yield f"[disturbances] or a stricter ψ, to cover the plant's other {names}"
    if any(one.time <= failure for one in run.beyond_model):
        yield "[disturbances] and [measurement_errors] as wide as those of this run"
    if other_period(run) and run.trial["sampled"]:
        yield f"period = {run.trial['tick']:g} in [controller]"
    if run.outcome["first_infeasible"] <= failure and not starts_unsafe:
        if model.input_bounds or model.input_constraints:
            yield f"gains that brake earlier ({where}), or stronger inputs: the filter ran out"
        else:
            yield "`recbf check`, which looks for the states where no input meets the constraints"
    states = {state.name for state in model.states}
    left = [one.name for one in run.left_domain if one.time <= failure and one.name in states]
    if left and not starts_unsafe:
        yield f"a constraint that keeps {left[0]} in [domain], which it left first"
    if run.trial["sampled"] and not model.controller:
        yield f"[controller] with period = {run.trial['tick']:g}, so that the filter looks ahead"


def advice(run: Findings) -> list[str]:
    """Each entry completes "try …"."""
    is_steep = run.ending in (Ending.IMPULSE, Ending.GAVE_UP) and not run.trial["sampled"]
    has_rectifiers = any(one.switches for one in run.derivation.written.barriers)
    if is_steep and run.trial["filtered"] and has_rectifiers:
        return ["a larger `epsilon`, or a period: the input is steep where a rectifier switches on"]
    if not (run.violated and run.trial["filtered"]) or np.isnan(run.least_psi).any():
        return []
    if cures := list(_broken_premises(run)):
        return cures
    if run.model.robot:
        cures = [run.model.robot.remedy]
    elif run.trial["sampled"]:
        cures = ["a `margin` or a shorter period; `recbf tune` finds gains that `certify` proves"]
    else:
        cures = ["`recbf check`, which says where the barrier's condition fails"]
    return cures + ["double precision"] * (run.precision is Precision.SINGLE)
