"""Models made of SymPy objects. They become the tables of a TOML model, and are validated alike."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from recbf.model.document import Entry, ProblemLog
from recbf.model.expressions.formula import Form, Formula, SyntaxNode
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import formula_of
from recbf.model.names import DEFAULT_MODEL_NAME
from recbf.model.python.call_site import source_of_call
from recbf.model.python.sympy_mechanics import equations_of, is_method
from recbf.model.python.sympy_tables import as_names, plain
from recbf.model.python.sympy_terms import Converter, SympyFormula
from recbf.model.sections.assemble import assemble
from recbf.model.sections.declarations import NAMED_VALUES
from recbf.model.types import Model

Table = Mapping[Any, Any]
Document = dict[str, Any]


def _time_of(variables: list[object]) -> sympy.Symbol:
    """The symbol that the states and inputs are functions of."""
    for variable in variables:
        if isinstance(variable, AppliedUndef) and variable.args and variable.args[0].is_Symbol:
            return variable.args[0]
    return sympy.Symbol("t")


def _unpack_method(given: Document, top: Entry) -> None:
    if is_method(given.get("mechanics")):
        given["mechanics"], rates = equations_of(top.child("mechanics", given["mechanics"]))
        if isinstance(written := given.get("dynamics", {}), Mapping):
            given["dynamics"] = rates | dict(written)


def _table_at(document: Document, key: str) -> Document:
    """Nothing where there is no table; `assemble` reports that."""
    table = document.get(key)
    return table if isinstance(table, dict) else {}


def _declared(document: Document) -> dict[str, Kind]:
    kinds = dict.fromkeys(document["states"], Kind.STATE)
    kinds |= dict.fromkeys(document["inputs"], Kind.INPUT)
    for key, kind in NAMED_VALUES.items():
        kinds |= dict.fromkeys(_table_at(document, key), kind)
    kinds |= dict.fromkeys(_table_at(document, "tables"), Kind.TABLE)
    lists = _table_at(document, "lists")
    for name in lists:
        kinds |= dict.fromkeys(_table_at(lists, name).get("fields") or (), Kind.FIELD)
    return kinds


def _sized(entry: Entry, size: int, things: str) -> list[Entry]:
    items = entry.items(f"{size} {things}")
    if items is not None and len(items) != size:
        entry.refuse(f"expected {size} {things}, found {len(items)}")
    if items is None or len(items) != size:
        raise entry.report.error()
    return items


def _affine_rates(f: Entry, g: Entry, document: Document) -> list[Formula]:
    """The rows of f + g·u."""
    size, declared = len(document["states"]), _declared(document)
    inputs = [SyntaxNode(Form.NAME, name=name) for name in document["inputs"]]
    rates: list[Formula] = []
    drifts, rows = (
        _sized(f, size, "entries, one for each state"),
        _sized(g, size, "rows, one for each state"),
    )
    for drift, row in zip(drifts, rows, strict=True):
        is_flat = len(inputs) == 1 and not isinstance(row.value, list)
        cells = [row] if is_flat else _sized(row, len(inputs), "columns, one for each input")
        formulas = [formula_of(entry, declared) for entry in (drift, *cells)]
        first, *gains = (
            formula.root if formula else SyntaxNode(Form.NUMBER, numbers=(0,))
            for formula in formulas
        )
        terms = (
            first,
            *(SyntaxNode(Form.PRODUCT, pair) for pair in zip(gains, inputs, strict=True)),
        )
        rates.append(SympyFormula(SyntaxNode(Form.SUM, terms, (1,) * len(terms))))
    return rates


def _gather_dynamics(document: Document, top: Entry) -> None:
    """Turn `xdot`, or `f` and `g`, into the table `dynamics`."""
    f, g, xdot = (top.child(key, document.pop(key, None)) for key in ("f", "g", "xdot"))
    if not (f.is_given or g.is_given or xdot.is_given):
        return
    if (
        "dynamics" in document
        or "mechanics" in document
        or xdot.is_given == (f.is_given or g.is_given)
    ):
        key = xdot.key if xdot.is_given else f.key
        top.report.stop(
            key, "give the rates once: as f and g, as xdot, or as dynamics and mechanics"
        )
    if xdot.is_given:
        rates = [
            e.value for e in _sized(xdot, len(document["states"]), "entries, one for each state")
        ]
    else:
        rates = list(_affine_rates(f, g, document))
    document["dynamics"] = dict(zip(document["states"], rates, strict=True))


def _link_derivatives(document: Document, derivatives: Mapping[str, str]) -> None:
    """A declared dq/dt is the rate of q, and an undeclared one stands for the rate of q."""
    rates, definitions = document.get("dynamics", {}), document.get("definitions", {})
    mechanics, declared = document.get("mechanics", {}), _declared(document)
    if not all(isinstance(table, dict) for table in (rates, definitions, mechanics)):
        return
    for name, rate in derivatives.items():
        if name in document["states"] and name not in (mechanics.get("velocities") or ()):
            if rate in declared:
                document["dynamics"] = rates
                rates.setdefault(name, rate)
            elif name in rates:
                document["definitions"] = definitions
                definitions[rate] = rates[name]


def build_model(
    *,
    states: object = None,
    inputs: object = None,
    constraints: Table | None = None,
    f: object = None,
    g: object = None,
    xdot: object = None,
    dynamics: Table | None = None,
    mechanics: object = None,
    parameters: Table | None = None,
    constants: Table | None = None,
    definitions: Table | None = None,
    domain: Table | None = None,
    input_bounds: Table | None = None,
    input_weights: Table | None = None,
    controller: Table | None = None,
    disturbances: Table | None = None,
    measurement_errors: Table | None = None,
    lists: Table | None = None,
    tables: Table | None = None,
    goals: Table | None = None,
    input_constraints: Table | None = None,
    cost: object = None,
    robot: Table | None = None,
    simulation: Table | list[Table] | None = None,
    name: str | None = None,
    description: str | None = None,
    format: int | None = None,
    **unknown: object,
) -> Model:
    """A model from SymPy objects, numbers and strings, under the keys of a model file.

    The rates are given as `f` and `g`, as `xdot`, or as `dynamics` and `mechanics`; the last may
    be a `LagrangesMethod` or a `KanesMethod`. A `robot` brings its own states, inputs and
    rates. Raises `ModelError` with every problem found.
    """
    given: Document = {key: value for key, value in locals().items() if value is not None}
    # A misspelt keyword is refused like a misspelt key, with the nearest one.
    given |= given.pop("unknown")
    rate_keys = ["dynamics"] if given.keys() & {"f", "g", "xdot", "mechanics"} else []
    top = Entry(ProblemLog(source_of_call(sys._getframe(1), [*given, *rate_keys])), (), None)
    given |= {key: as_names(given[key]) for key in ("states", "inputs") if key in given}
    _unpack_method(given, top)
    table_names = [str(name) for name in tables] if isinstance(tables, Mapping) else []
    converter = Converter(_time_of(given.get("states", []) + given.get("inputs", [])), table_names)
    document = {key: plain(top.child(key, value), converter) for key, value in given.items()}
    if document.keys() >= {"states", "inputs"}:
        _gather_dynamics(document, top)
        _link_derivatives(document, converter.derivatives)
    return assemble(document, top.report, DEFAULT_MODEL_NAME)
