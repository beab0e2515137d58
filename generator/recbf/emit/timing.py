"""What `NAME_filter.h` tells firmware about the period and the delay."""

from __future__ import annotations

from dataclasses import dataclass

from recbf.emit.c_names import ModelNames
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.node import symbols_in
from recbf.graph.rewrite import substitute, without_aliases
from recbf.graph.text import brief
from recbf.model.types import Controller


@dataclass(frozen=True)
class Timing:
    is_fixed: bool
    period: str  # a literal if it is fixed, and else a formula in the fields of p
    delay: str | None  # a literal


def timing(controller: Controller, names: ModelNames) -> Timing:
    literal, period = names.precision.literal, controller.period
    delay = literal(controller.delay) if controller.delay else None
    if period.is_constant:
        return Timing(True, literal(constant_value(period)), delay)
    fields = {p: b.symbol(names.references[p], p.scope, p.key) for p in symbols_in([period])}
    return Timing(False, brief(substitute(without_aliases([period]), fields)[0]), delay)
