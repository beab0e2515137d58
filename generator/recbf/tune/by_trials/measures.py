"""What the trials show: the evidence of some gains, and what blocks a search that failed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from recbf.graph.floats import Array
from recbf.model.names import printable
from recbf.simulate.loop import Ending
from recbf.simulate.numbers import input_limits, named_values, sample_domain
from recbf.tune.by_trials.objective import Fault, Objective, failures
from recbf.tune.by_trials.trials import Trials
from recbf.tune.evidence import Evidence

_SHARE_SAMPLES, _BATCHES = 1000, 20
_FASTER = 10


def gather(objective: Objective, parameters: Array, unseen: Trials) -> Evidence:
    model, scenarios = objective.loop.derivation.model, objective.demands.required
    passed = ~failures(objective.run(parameters, scenarios + unseen))
    outcomes = objective.loop.run(parameters, scenarios.records)
    random = np.random.default_rng(2)
    batches = (sample_domain(model, _SHARE_SAMPLES, random) for _ in range(_BATCHES))

    def by_input(values: Array) -> dict[str, float]:
        return dict(zip((u.name for u in model.inputs), values.tolist(), strict=True))

    return Evidence(
        (int(passed[: len(scenarios)].sum()), len(scenarios)),
        (int(passed[len(scenarios) :].sum()), len(unseen)),
        float(outcomes["least_psi"][:, objective.demands.tuned].min()),
        by_input(outcomes["peak_input"].max(axis=0)),
        by_input(outcomes["peak_rate"].max(axis=0)),
        by_input(np.sqrt(outcomes["interference"].sum(axis=0) / (outcomes["time"].sum() or 1))),
        float(np.mean([objective.safe_share(parameters, batch) for batch in batches])),
    )


def _name(objective: Objective, index: int) -> str:
    return printable(objective.loop.derivation.model.constraints[index].name)


def trial_name(record: np.void) -> str:
    return f"scenario {record['scenario'] + 1}"


def _not_a_cbf(objective: Objective, parameters: Array) -> str:
    gaps = {
        index: objective.singular_gaps(parameters, index)[0] for index in objective.demands.tuned
    }
    index = next(index for index, gap in gaps.items() if gap.any())
    state = objective.demands.singular[index].states[np.argmax(gaps[index])]
    return (
        f"{_name(objective, index)} is not a CBF with any gains that were tried: at "
        f"{named_values(objective.loop.derivation.model.states, state.round(9), 4)} no input acts "
        "on h, and it falls too fast; change ψ, the method or the domain"
    )


def _start_outside(objective: Objective, parameters: Array) -> str:
    records = objective.demands.required.records
    worst = records[np.argmin(objective.margin(parameters, records["start"], records["initial"]))]
    return (
        f"{trial_name(worst)} starts outside the safe set with all gains that were tried; "
        "start it further from the boundary, or slower"
    )


def _saturated(objective: Objective, parameters: Array, u: Array) -> Sequence[str]:
    model = objective.loop.derivation.model
    at_bound = np.isclose(u, input_limits(model, parameters), rtol=1e-6, atol=0).any(axis=0)
    return [model.inputs[j].name for j in np.flatnonzero(at_bound)]


def _unsafe(objective: Objective, parameters: Array) -> str:
    records = objective.demands.required.records
    outcomes = objective.run(parameters, records)
    first = int(np.argmax(failures(outcomes)))
    outcome, faster = outcomes[first], records[[first]]
    faster["tick"] /= _FASTER
    if outcome["ending"] != Ending.STOPPED:
        event = "diverges or cannot be integrated"
    elif not outcome["infeasible_steps"]:
        tuned = objective.demands.tuned
        event = f"has ψ < 0 for {_name(objective, tuned[np.argmin(outcome['least_psi'][tuned])])}"
    elif inputs := _saturated(objective, parameters, outcome["last_input"]):
        event = f"needs more {', '.join(inputs)} than [input_bounds] allows"
    else:
        event = "has no safe input (L_g h is 0, or constraints conflict)"
    period = f"a period of {faster['tick'][0]:g} s"
    remedy = "does not help" if failures(objective.run(parameters, faster))[0] else "is enough"
    state = named_values(objective.loop.derivation.model.states, outcome["last_state"], 4)
    return (
        f"with the best gains found, {trial_name(records[first])} {event} at "
        f"t = {outcome['time']:.4g} s, {state}; {period} {remedy} with them"
    )


def blocker(objective: Objective, parameters: Array, fault: Fault) -> str:
    """Why the best gains, which have this fault, are not good enough."""
    if fault is Fault.FROZEN:
        return (
            "the only safe gains found hold the system almost still, far from the boundary; "
            "widen [input_bounds] or shorten the period"
        )
    reasons = {Fault.NOT_A_CBF: _not_a_cbf, Fault.START_OUTSIDE: _start_outside}
    return reasons.get(fault, _unsafe)(objective, parameters)
