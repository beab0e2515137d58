"""`tune_by_certificate`: the search, the proof, and what the user is told of them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from recbf.certify.conditions.uncovered import promise
from recbf.check.checker import check_model
from recbf.derive.derivation import Derivation
from recbf.falsify import SearchFindings, search
from recbf.falsify.diagnosis import listed
from recbf.graph.floats import Array
from recbf.model.types import Model
from recbf.platforms import processor_count
from recbf.simulate.api import simulate_model
from recbf.simulate.numbers import named_values
from recbf.simulate.run import Run
from recbf.tune.by_certificate.parametric_filter import ITEMS, ParametricFilter
from recbf.tune.by_certificate.tuner import CertificateTuner
from recbf.tune.by_certificate.verifier import VerifiedGains, Verifier
from recbf.tune.evidence import Evidence
from recbf.tune.new_gains import entries_of
from recbf.tune.result import CUT_SHORT, Progress, Settings, Tuning

_WIDTH, _MOST_REASONS = 100, 3
_NOTABLE_STANDOFF = 0.1  # as a share of ψ


def _runs(model: Model, settings: Settings) -> list[Run]:
    numbers = range(1, len(model.scenarios) + 1)
    return [simulate_model(model, scenario=n, precision=settings.precision) for n in numbers]


def _passes(run: Run) -> bool:
    return run.safe and not run.infeasible_steps


def _evidence(model: Model, findings: SearchFindings, runs: list[Run]) -> Evidence:
    def by_input(values: list[Array]) -> dict[str, float]:
        largest = np.max(values, axis=0).tolist() if runs else []
        return dict(zip((u.name for u in model.inputs), largest, strict=False))

    return Evidence(
        (sum(map(_passes, runs)), len(runs)),
        (findings.trials - findings.failed_trials, findings.trials),
        min((float(run.least_psi[run.hard].min()) for run in runs), default=math.nan),
        by_input([run.peak_input for run in runs]),
        by_input([run.peak_rate for run in runs]),
        by_input(
            [np.sqrt(run.outcome["interference"] / (run.outcome["time"] or 1)) for run in runs]
        ),
        findings.share,
        math.inf if findings.volume is None else findings.volume,
    )


def _keeps_its_own(own: VerifiedGains, runs: list[Run], tuned: VerifiedGains) -> bool:
    """Whether the model's gains, which may have any form, do as well as the tuned ones."""
    starts_inside = not any(run.left_safe_set for run in runs)
    return own.is_unbroken and starts_inside and own.findings.share >= tuned.findings.share


def _verdict(attempt: VerifiedGains, settings: Settings) -> tuple[str, str]:
    if attempt.proof and attempt.is_certified:
        sentence = promise(attempt.derivation.model, attempt.proof.unbounded)
        lines = textwrap.wrap(f"certified: {sentence}", _WIDTH)
        return "certified", "\n".join([*lines, "`recbf certify` lists the assumptions."])
    model, tried = attempt.derivation.model, f"{attempt.findings.boundary_states:,} boundary states"
    if any(items.most > ITEMS for items in model.lists):
        crowded = search(attempt.derivation, precision=settings.precision).counterexample
        if crowded:
            return "refuted", (
                f"NOT certified: with one item of each list, none of {tried} broke, but several "
                f"items together can defeat the filter, {crowded.headline()}"
            )
    proof = attempt.proof
    reasons = (proof.uncovered or [gap.text() for gap in proof.gaps]) if proof else []
    lines = [f"unbroken, but NOT certified: none of {tried} broke, which is no proof"]
    lines += reasons[:_MOST_REASONS]
    if len(reasons) > _MOST_REASONS:
        lines.append(f"and {len(reasons) - _MOST_REASONS} more, which `recbf certify --json` lists")
    return "unbroken", "\n  ".join(lines)


def _notes(
    parametric: ParametricFilter, tuner: CertificateTuner, attempt: VerifiedGains, runs: list[Run]
) -> Iterator[str]:
    model = attempt.derivation.model
    inputs = model.inputs
    if (free := np.flatnonzero(np.isfinite(parametric.largest_inputs))).size:
        sizes = named_values([inputs[j] for j in free], parametric.largest_inputs[free], 3)
        yield (
            f"[input_bounds] does not limit {listed(inputs[j].name for j in free)} on both sides, "
            f"so the gains were chosen to need no more than {sizes}"
        )
    if attempt.gains:
        pairs = zip(
            parametric.variables.groups, parametric.variables.standoffs(attempt.gains), strict=True
        )
        for group, share in pairs:
            if share > _NOTABLE_STANDOFF:
                names = listed(model.constraints[index].name for index in group.members)
                yield (
                    f"the system comes to rest short of {names}, at ψ = "
                    f"{share * group.scale.size:.2g}; a shorter period or stronger inputs help"
                )
    yield from attempt.findings.notes
    for number, run in enumerate(runs, 1):
        if not _passes(run):
            yield (
                f"scenario {number} fails with these gains, so it does something that the model "
                f"does not allow for; `recbf simulate --scenario {number}` shows what"
            )
    if tuner.cut_short:
        yield CUT_SHORT


def tune_by_certificate(derivation: Derivation, settings: Settings, progress: Progress) -> Tuning:
    model, verifier = derivation.model, Verifier(derivation, settings, progress)
    parametric = ParametricFilter(derivation, settings.precision)
    with ThreadPoolExecutor(processor_count()) as pool:
        tuner = CertificateTuner(parametric, settings, pool, progress)
        chosen = verifier.best(tuner)
    own, own_runs = verifier.searched({}), _runs(model, settings)
    if _keeps_its_own(own, own_runs, chosen) and (proved := verifier.proved(own)).is_certified:
        chosen = proved
    tuned = chosen.derivation.model
    runs = _runs(tuned, settings) if chosen.gains else own_runs
    notes = [*_notes(parametric, tuner, chosen, runs)]
    if verifier.ran_out_of_time and not chosen.is_certified:
        notes.append("a proof ran out of time; --timeout raises the limit")
    progress(0.95, "checking")
    return Tuning(
        tuned,
        entries_of(model, chosen.gains),
        _evidence(model, own.findings, own_runs),
        _evidence(tuned, chosen.findings, runs),
        check_model(
            chosen.derivation, timeout=settings.check_seconds, hypotheses=False, bounds=False
        ),
        tuple(notes),
        *_verdict(chosen, settings),
    )
