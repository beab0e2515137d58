"""The tables under `goals`: control Lyapunov functions."""

from __future__ import annotations

from collections.abc import Mapping

from recbf.graph import build
from recbf.model.document import Entry
from recbf.model.expressions.scope import Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.sections.constraints import GAIN
from recbf.model.sections.values import SettingReader, check_label
from recbf.model.types import DEFAULT_ALPHA, Goal

_KEYS = ("V", "alpha", "penalty")
_VALUE = Use("a goal", KNOWN, "a preference for an input goes in the nominal input")


def _goal(table: Entry, values: SettingReader, elsewhere: Mapping[str, str]) -> Goal:
    check_label(table, "a goal")
    fields, scope = table.fields(_KEYS, elsewhere), values.scope
    value = scope.read(fields["V"], _VALUE)
    if value and Trait.STATE not in scope.traits.of(value):
        fields["V"].refuse("V holds no state, so no input can lower it")
    alpha = scope.read(fields["alpha"], GAIN) if fields["alpha"].is_given else None
    penalty = (
        values.positive(fields["penalty"], "a penalty") if fields["penalty"].is_given else None
    )
    return Goal(table.name, value or build.ZERO, alpha or DEFAULT_ALPHA, penalty or build.ONE)


def read_goals(
    section: Entry, values: SettingReader, elsewhere: Mapping[str, str]
) -> tuple[Goal, ...]:
    form = 'a table `[goals.NAME]` with `V = "…"` for each goal'
    return tuple(_goal(t, values, elsewhere) for t in section.named_tables("goal", "V", form))
