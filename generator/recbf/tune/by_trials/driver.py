"""`tune_by_trials`: the search, and what the user is told of it."""

from __future__ import annotations

from collections.abc import Iterator

from recbf.derive.derivation import Derivation
from recbf.errors import ModelError, NoGainsError, Problem
from recbf.simulate.numbers import DEFAULT_PERIOD
from recbf.tune.by_trials.objective import Score
from recbf.tune.by_trials.replay import failed_trial
from recbf.tune.by_trials.tuner import Finalist, TrialTuner
from recbf.tune.evidence import Evidence
from recbf.tune.new_gains import entries_of, with_gains
from recbf.tune.result import CUT_SHORT, Progress, Settings, Tuning

_INVENTED = (
    "the model has no scenario, so some were generated, at a period of {:g} s; "
    "a [simulation] table with your own controller says more"
)
_MANY = 1 / 8  # of the unseen trials


def _fails_many(after: Evidence) -> bool:
    passed, count = after.unseen
    return count - passed >= _MANY * count


def _notes(tuner: TrialTuner, after: Evidence, period: float | None) -> Iterator[str]:
    for number, scenario in enumerate(tuner.before.loop.derivation.model.scenarios):
        if not (period or scenario.period):
            assumed = tuner.maker.bases["tick"][number]
            yield f"scenario {number + 1} has no period, so it was tuned at {assumed:g} s"
    if not tuner.is_pressed:
        yield "the trials are safe without a filter, so they say little of the gains"
    if (failed := after.unseen[1] - after.unseen[0]) and not _fails_many(after):
        yield f"the gains fail {failed} of the unseen trials, so they do not hold every disturbance"
    if tuner.search.cut_short:
        yield CUT_SHORT


def _warning(tuner: TrialTuner, finalist: Finalist, after: Evidence) -> str:
    passed, count = after.unseen
    return (
        f"these gains FAIL {count - passed} of {count} unseen trials, so they are not safe beyond "
        "the scenarios. With a [controller] table, tune finds gains for any nominal input.\n"
        + failed_trial(finalist.objective, tuner.unseen)
    )


def tune_by_trials(derivation: Derivation, settings: Settings, progress: Progress) -> Tuning:
    model = derivation.model
    if model.lists:
        cause = "tune takes a list only in a model with a [controller] and a hard constraint"
        raise ModelError(Problem(model.source.place("lists", model.lists[0].name), cause))
    invented = [] if model.scenarios else [_INVENTED.format(settings.period or DEFAULT_PERIOD)]
    judged = 0

    def report(count: int, best: Score) -> None:
        nonlocal judged
        judged += count
        state = "no safe gains yet" if best.fault else f"best cost {best.cost:.3f}"
        progress(judged / tuner.expected_work, state)

    try:
        tuner = TrialTuner(derivation, settings, report)
        finalist = tuner.tune()
    except NoGainsError as error:
        raise NoGainsError("\n".join([str(error), *invented])) from None
    before, after = tuner.evidence(tuner.before), tuner.evidence(finalist.objective)
    return Tuning(
        with_gains(model, finalist.gains),
        entries_of(model, finalist.gains),
        before,
        after,
        finalist.report,
        (*invented, *_notes(tuner, after, settings.period)),
        warnings=(_warning(tuner, finalist, after),) if _fails_many(after) else (),
    )
