"""Why no gains work, read from what still breaks with the best of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from recbf.falsify.confirmed_break import every_break
from recbf.falsify.counterexample import describe
from recbf.falsify.diagnosis import Diagnosis
from recbf.falsify.falsifier import Falsifier
from recbf.falsify.sampler import Sampler
from recbf.falsify.scores import Cause, Scorer
from recbf.simulate.numbers import named_values
from recbf.tune.by_certificate.parametric_filter import Candidate, ParametricFilter

_STATES, _WORST_KEPT, _ROUNDS = 8000, 256, 24


def _diagnoses(parametric: ParametricFilter, candidate: Candidate) -> list[Diagnosis]:
    """One for each condition that breaks, among usual states if there are any."""
    engine = candidate.engine.changed(needed_room=0)
    for far in (False, True):
        sampler = Sampler(engine, parametric.region, np.random.default_rng(0), far)
        falsifier = Falsifier(engine, sampler, Scorer(engine.layout), _WORST_KEPT)
        falsifier.offer(*falsifier.sample(engine.batch(_STATES)))
        falsifier.refine(_ROUNDS)
        if breaks := [*every_break(falsifier)]:
            return [Diagnosis(engine, parametric.region, found) for found in breaks]
    return []


def _physical_limit(diagnosis: Diagnosis) -> str:
    model = diagnosis.engine.layout.model
    eased = [
        *["smaller [disturbances]"] * bool(model.disturbances),
        *["smaller [measurement_errors]"] * bool(model.measurement_errors),
        *["a shorter delay"] * bool(diagnosis.engine["delay"]),
    ]
    if diagnosis.found.condition.cause is not Cause.INFEASIBLE:
        remedies = " or ".join(["a shorter period", *eased])
        return f"the state moves too far in one period; the loop needs {remedies}"
    remedies = " or ".join(["wider [input_bounds]", *eased])
    if len(diagnosis.constraints) > 1:
        return f"these limits conflict; move one of them, or the loop needs {remedies}"
    return f"the inputs are too weak at this limit; move the limit, or the loop needs {remedies}"


def _remedies(diagnoses: list[Diagnosis]) -> Iterator[str]:
    for diagnosis in diagnoses:
        if remedy := diagnosis.bounds_to_add() or diagnosis.limit_to_add():
            can_widen = diagnosis.found.condition.cause is Cause.LEAVES_DOMAIN
            yield remedy + ", or widen [domain]" * can_widen


def failure_cause(parametric: ParametricFilter, candidate: Candidate) -> str:
    if not (diagnoses := _diagnoses(parametric, candidate)):
        return (
            "the best gains leave no safe set, or no room in it; check that some state of [domain] "
            "meets every constraint, and that the inputs can hold the system there"
        )
    remedies = list(dict.fromkeys(_remedies(diagnoses)))
    shown = next((one for one in diagnoses if any(_remedies([one]))), diagnoses[0])
    lines = remedies or [_physical_limit(shown)]
    return "\n".join([*lines, f"with the best gains found, {describe(shown).headline()}"])


def start_outside(parametric: ParametricFilter, candidate: Candidate) -> str | None:
    """Names the scenario that starts furthest outside the safe set of these gains, if any does."""
    layout, depths = parametric.engine.layout, parametric.starts.depths(candidate.engine)
    if not (depths < 0).any():
        return None
    trial, margin = np.unravel_index(depths.argmin(), depths.shape)
    states = layout.model.states
    start = named_values(states, parametric.starts.trials["x"][trial, : len(states)])
    scenario = parametric.starts.scenarios[trial]
    return (
        f"scenario {scenario} starts at {start}, which no gains keep inside "
        f"the safe set of {layout.name(layout.owners[margin])}; start it further from the limit, "
        "or slower"
    )
