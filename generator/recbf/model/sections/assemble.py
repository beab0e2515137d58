"""From the nested tables of a TOML or Python model to the typed model: the one validation."""

from __future__ import annotations

import re
from collections.abc import Mapping

from recbf.graph import balls, build
from recbf.graph.node import Node, symbols_in
from recbf.model.document import Entry, Report
from recbf.model.expressions.scope import Kind, Scope, Use
from recbf.model.expressions.traits import Trait
from recbf.model.limits import MAX_TERMS, MAX_VARIABLES
from recbf.model.names import model_name, quoted
from recbf.model.sections import constraints, scenarios
from recbf.model.sections.dynamics import MECHANICS_KEYS, read_rates
from recbf.model.sections.mass_matrix import is_never_definite
from recbf.model.sections.values import Values
from recbf.model.types import TIME, Interval, Model

FORMAT = 1

_WORD = re.compile(r"[\w.]+")
_TOP_KEYS = ("format", "name", "description", "states", "inputs")
_TABLES = (
    *("parameters", "constants", "definitions", "dynamics", "mechanics", "domain"),
    *("input_bounds", "input_weights", "constraints", "simulation"),
)
_HOMES = {
    **dict.fromkeys(_TOP_KEYS, "at the top of the file, before the first [table]"),
    **dict.fromkeys(constraints.KEYS, "in a table [constraints.NAME]"),
    **dict.fromkeys(scenarios.KEYS, "in [simulation]"),
    **dict.fromkeys(MECHANICS_KEYS, "in [mechanics]"),
}
_DEFAULT = Use("a default", Trait.NONE, "a value that follows others goes in [definitions]")


def _check_format(entry: Entry) -> None:
    version = entry.integer()
    if version is not None and version > FORMAT:
        # A newer format may have keys that would only give misleading messages here.
        cause = (
            f"the file has format {version}, but this recbf reads format {FORMAT}; upgrade recbf"
        )
        entry.report.stop(entry.key, cause)
    if version is not None and version < 1:
        entry.refuse(f"there is no format {version}; the first is 1")


def _count_terms(value: object) -> int:
    """About as many as the names and numbers in a value, and far quicker than reading them."""
    if isinstance(value, Mapping | list):
        return sum(map(_count_terms, value.values() if isinstance(value, Mapping) else value))
    return len(_WORD.findall(value)) if isinstance(value, str) else 1


def _variables(entry: Entry, kind: Kind, scope: Scope) -> tuple[Node, ...] | None:
    """The states or the inputs; None if there is no list of them."""
    wanted = 'a list of names, such as ["x", "v"]' if kind is Kind.STATE else 'a list such as ["u"]'
    items = entry.items(wanted if entry.is_given else f"{wanted}, before the first [table]")
    if items is None:
        return None
    if not 1 <= len(items) <= MAX_VARIABLES:
        entry.refuse(f"a model has 1 to {MAX_VARIABLES:,} {kind}s, not {len(items):,}")
        return None
    names = [(item.text(), item) for item in items]
    return tuple(
        build.symbol(name)
        for name, item in names
        if name is not None and scope.declare(name, kind, item)
    )


def _declare_values(fields: Mapping[str, Entry], scope: Scope) -> Values:
    parameters = [
        e for e in fields["parameters"].table() if scope.declare(e.name, Kind.PARAMETER, e)
    ]
    for key, kind in (("constants", Kind.CONSTANT), ("definitions", Kind.DEFINITION)):
        for entry in fields[key].table():
            scope.declare(entry.name, kind, entry)
    scope.define_all()
    defaults = {build.symbol(entry.name): scope.read(entry, _DEFAULT) for entry in parameters}
    return Values(scope, {symbol: value for symbol, value in defaults.items() if value})


def _domain_end(node: Node | None, entry: Entry, values: Values, listed: set[str]) -> Node | None:
    for symbol in symbols_in([node] if node else []):
        if symbol.name in listed:
            entry.refuse(
                f"a range cannot depend on {quoted(symbol.name)}, which has a range itself"
            )
    return values.at_defaults(node, entry)


def _warn_of_default_outside(entry: Entry, default: Node, interval: Interval) -> None:
    value = balls.constant_value(default)
    if (interval.low and value < balls.constant_value(interval.low)) or (
        interval.high and value > balls.constant_value(interval.high)
    ):
        entry.warn(f"the default {value:g} is outside this range, so no check covers it")


def _domain(section: Entry, values: Values) -> dict[Node, Interval]:
    domain, entries = {}, section.table()
    listed = {entry.name for entry in entries}
    for entry in entries:
        is_time = entry.name == "t" and "t" not in values.scope.kinds
        kinds = Kind.STATE, Kind.PARAMETER
        symbol = TIME if is_time else values.scope.symbol(entry.name, entry, *kinds)
        written = values.interval(entry, "the domain")
        ends = (_domain_end(end, entry, values, listed) for end in (written.low, written.high))
        interval = Interval(*ends)
        if symbol:
            domain[symbol] = interval
            if symbol in values.defaults:
                _warn_of_default_outside(entry, values.defaults[symbol], interval)
    return domain


def _input_bounds(section: Entry, values: Values) -> dict[Node, Interval]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.INPUT), values.interval(entry, "a bound"))
        for entry in section.table()
    ]
    return {symbol: interval for symbol, interval in pairs if symbol}


def _input_weights(section: Entry, values: Values) -> dict[Node, Node]:
    pairs = [
        (values.scope.symbol(entry.name, entry, Kind.INPUT), values.positive(entry, "a weight"))
        for entry in section.table()
    ]
    return {symbol: weight for symbol, weight in pairs if symbol and weight}


def _check_definite(model: Model, section: Entry) -> None:
    fixed = {symbol: Interval(value, value) for symbol, value in model.parameters.items()}
    ranges = {TIME: Interval(build.ZERO), **model.domain, **fixed}
    matrix = model.mechanics.mass_matrix if model.mechanics else ()
    if is_never_definite(matrix, ranges):
        cause = "the mass matrix is not positive definite at any point that was tried"
        section.child("mass_matrix").refuse(f"{cause}, with the parameters at their defaults")


def assemble(document: Mapping[str, object], report: Report, default_name: str) -> Model:
    """Build the model, or raise `ModelError` with all that is wrong with it."""
    top, scope = Entry(report, (), document), Scope()
    _check_format(top.child("format", document.get("format")))
    if _count_terms(document) > MAX_TERMS:
        report.stop((), f"the model has more names and numbers than the limit of {MAX_TERMS:,}")
    fields = top.fields((*_TOP_KEYS, *_TABLES), _HOMES)
    name, description = fields["name"].text(), fields["description"].text()
    states = _variables(fields["states"], Kind.STATE, scope)
    inputs = _variables(fields["inputs"], Kind.INPUT, scope)
    if states is None or inputs is None:
        # Every expression would now have unknown names.
        raise report.error()
    values = _declare_values(fields, scope)
    dynamics, mechanics = read_rates(states, fields["dynamics"], fields["mechanics"], scope)
    model = Model(
        name=model_name(name or default_name),
        description=description or "",
        states=states,
        inputs=inputs,
        parameters=values.defaults,
        dynamics=dynamics,
        mechanics=mechanics,
        domain=_domain(fields["domain"], values),
        input_bounds=_input_bounds(fields["input_bounds"], values),
        input_weights=_input_weights(fields["input_weights"], values),
        constraints=constraints.read_constraints(fields["constraints"], values, _HOMES),
        scenarios=scenarios.read_scenarios(fields["simulation"], states, inputs, values, _HOMES),
        source=report.source,
        warnings=tuple(report.warnings),
    )
    _check_definite(model, fields["mechanics"])
    if report.problems:
        raise report.error()
    return model
