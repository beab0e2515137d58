"""The states, times and parameter values that the verdicts speak of."""

from __future__ import annotations

from recbf.check.results import Range
from recbf.derive.derivation import Derivation
from recbf.graph.balls import constant_value
from recbf.graph.build import ZERO
from recbf.graph.node import Node, symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Interval, Model


def domain_box(model: Model) -> dict[Node, Interval]:
    """The range of every variable that has one, with constant ends."""
    return {TIME: Interval(ZERO), **model.domain}


def list_fields(model: Model) -> list[Node]:
    return [field for items in model.lists for field in items.fields]


def depends_on_time(derivation: Derivation) -> bool:
    roots = [node for one in derivation.barriers for node in (one.h, one.lfh, *one.lgh)]
    return TIME in derivation.model.domain or TIME in symbols_in(roots)


def _range(interval: Interval) -> Range:
    low, high = (
        None if end is None else constant_value(end) for end in (interval.low, interval.high)
    )
    return low, high


def covered_domain(derivation: Derivation) -> dict[str, Range]:
    model, box = derivation.model, domain_box(derivation.model)
    variables = [*model.states, *list_fields(model), *[TIME] * depends_on_time(derivation)]
    return {variable.name: _range(box.get(variable, Interval())) for variable in variables}


def covered_disturbances(model: Model) -> dict[str, Range]:
    """Their ranges at the parameters' defaults."""
    ranges = {}
    for symbol, interval in model.disturbances.items():
        ends = substitute(filter(None, (interval.low, interval.high)), model.parameters)
        ranges[symbol.name] = _range(Interval(*ends))
    return ranges


def covered_parameters(model: Model) -> dict[str, float | Range]:
    box = domain_box(model)
    return {
        parameter.name: _range(box[parameter]) if parameter in box else constant_value(default)
        for parameter, default in model.parameters.items()
    }
