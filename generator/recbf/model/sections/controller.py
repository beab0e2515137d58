"""The table `controller`: how often the filter runs, and how late its input takes effect."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from recbf.model.document import Entry
from recbf.model.expressions.scope import Use
from recbf.model.expressions.traits import Trait
from recbf.model.limits import MAX_DELAY_PERIODS
from recbf.model.sections.values import SettingReader
from recbf.model.types import Controller

CONTROLLER_KEYS = ("period", "delay")

_DELAY = Use("the delay", Trait.NONE, "it is a constant, which sets how many inputs are remembered")


def _delay(entry: Entry, period: float | None, values: SettingReader) -> Fraction:
    node = values.scope.read(entry, _DELAY) if entry.is_given else None
    seconds = values.value(node, entry)
    if node is None or seconds is None:
        return Fraction(0)
    if seconds < 0:
        entry.refuse(f"the delay cannot be negative, but it is {seconds:g}")
    elif period and period > 0 and seconds > MAX_DELAY_PERIODS * period:
        cause = f"the delay is longer than the limit of {MAX_DELAY_PERIODS:,} periods"
        entry.refuse(f"{cause}; the delay and the period have the same unit of time")
    return values.scope.traits.fraction(node)


def read_controller(
    section: Entry, values: SettingReader, elsewhere: Mapping[str, str]
) -> Controller | None:
    if not isinstance(section.value, Mapping):
        if section.is_given:
            section.expected("a table `[controller]` with `period = …`")
        return None
    fields = section.fields(CONTROLLER_KEYS, elsewhere)
    period = values.positive(fields["period"], "the period")
    delay = _delay(fields["delay"], values.value(period, fields["period"]), values)
    return Controller(period, delay) if period else None
