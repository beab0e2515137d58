"""A failed trial as a scenario for `recbf simulate`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from recbf.derive.derivation import Derivation
from recbf.falsify.scenario_text import scenario_text
from recbf.graph.node import Node
from recbf.graph.rewrite import without_aliases
from recbf.graph.text import brief, formula
from recbf.simulate.numbers import parameter_values
from recbf.tune.by_trials.objective import Objective, failures
from recbf.tune.by_trials.trials import Trials


def _push_terms(derivation: Derivation, record: np.void) -> list[str] | None:
    """What the push adds to each input; None if that is too long to print."""
    if record["pushed"] < 0:
        return [""] * len(derivation.model.inputs)
    row = without_aliases(derivation.barriers[record["pushed"]].leading_row)
    if any("…" in brief(entry) or " if " in brief(entry) for entry in row):
        return None
    pushes = record["nudge"]["push"].tolist()
    parts = [f"{push!r}*({formula(entry)})" for push, entry in zip(pushes, row, strict=True)]
    length = " + ".join(f"({part})^2" for part in parts)
    shares = (
        [f"sign({parts[0]})"] if len(row) == 1 else [f"{p}/sqrt({length} + 1e-300)" for p in parts]
    )
    return [f" - {push!r}*{share}" for push, share in zip(pushes, shares, strict=True)]


def _nudges(record: np.void) -> Iterator[str]:
    for offset, amplitude, frequency, phase, _ in record["nudge"].tolist():
        terms = {"": offset, f"*sin({frequency!r}*t + {phase!r})": amplitude}
        yield "".join(f" {'+-'[n < 0]} {abs(n)!r}{factor}" for factor, n in terms.items() if n)


def _formulas(values: Mapping[Node, Node]) -> dict[str, str]:
    return {symbol.name: formula(value) for symbol, value in values.items()}


def _scenario(derivation: Derivation, record: np.void, pushes: list[str]) -> str:
    model = derivation.model
    base = model.scenarios[record["scenario"]]
    nominal = zip(model.inputs, _nudges(record), pushes, strict=True)
    return scenario_text(
        initial=dict(zip((x.name for x in model.states), record["initial"].tolist(), strict=True)),
        start=base.start,
        duration=float(record["duration"]),
        period=float(record["tick"]),
        nominal={u.name: formula(base.nominal[u]) + nudge + push for u, nudge, push in nominal},
        disturbances=_formulas(base.disturbances),
        plant=_formulas(base.plant),
        measurement_errors=_formulas(base.measurement_errors),
        seed=base.seed,
    )


def failed_trial(objective: Objective, trials: Trials) -> str:
    """How to replay one of the trials that fail: an early failure, without a push if possible."""
    derivation = objective.loop.derivation
    parameters = parameter_values(derivation.model)
    records = objective.started(parameters, trials)
    outcomes = objective.run(parameters, records)
    order = np.lexsort((outcomes["time"], records["pushed"] >= 0))
    for index in order[failures(outcomes)[order]]:
        if pushes := _push_terms(derivation, records[index]):
            return (
                f"To replay one that fails at t = {outcomes['time'][index]:.3g} s, run `recbf "
                "simulate` with this in place of the model's scenarios:\n\n"
                + _scenario(derivation, records[index], pushes)
            )
    return "Each of them pushes the nominal input straight at a limit."
