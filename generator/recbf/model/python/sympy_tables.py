"""Python containers of SymPy objects as the tables that a TOML file would give."""

from __future__ import annotations

import decimal
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import sympy

from recbf.model.document import Decimal, Entry, Key
from recbf.model.expressions.formula import FormulaError
from recbf.model.limits import MAX_TOML_NESTING
from recbf.model.names import quoted
from recbf.model.python.sympy_terms import Converter

_GAINS = ("alpha", "gamma", "filter_alpha")


def as_list(value: object) -> object:
    """Matrices, arrays, tuples and generators as lists; anything else as it is."""
    if isinstance(value, sympy.MatrixExpr):
        return sympy.Matrix(value).tolist()
    if hasattr(value, "tolist") and hasattr(value, "shape") and value.shape:
        return value.tolist()
    if isinstance(value, sympy.Interval):
        return [value.start, value.end]
    # A set has no order to take.
    is_single = isinstance(value, str | Mapping | set | frozenset | sympy.Expr | sympy.Set)
    return list(value) if isinstance(value, Iterable) and not is_single else value


def as_vector(value: object, depth: int = 3) -> list[object]:
    """A row, a column, a list of those, or a single item, as one flat list."""
    items = as_list(value)
    if not isinstance(items, list) or not depth:
        return [items]
    return [leaf for item in items for leaf in as_vector(item, depth - 1)]


def as_names(value: object) -> list[object]:
    """A vector of symbols, or a string of names such as "x v", as a list."""
    return as_vector(value.replace(",", " ").split() if isinstance(value, str) else value)


def _scalar(value: object, converter: Converter) -> object:
    if isinstance(value, bool):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, sympy.Basic):
        if value is sympy.oo or value is sympy.S.NegativeInfinity:
            return Decimal(str(float(value)))
        return converter.formula(value)
    if isinstance(value, numbers.Rational):
        return converter.formula(sympy.Rational(value.numerator, value.denominator))
    return Decimal(str(value)) if isinstance(value, numbers.Real | decimal.Decimal) else value


def _name(value: object, entry: Entry, converter: Converter) -> str:
    try:
        name = value if isinstance(value, str) else converter.name(value)
    except FormulaError as error:
        entry.report.stop(entry.key, error.cause)
    if name is None:
        cause = f"expected a symbol or a name, found a {type(value).__name__}"
        entry.report.stop(entry.key, cause)
    return name


def _table(entry: Entry, table: Mapping[object, object], converter: Converter) -> dict[str, object]:
    converted: dict[str, object] = {}
    for key, value in table.items():
        child = entry.child(_name(key, entry, converter), value)
        if child.name in converted:
            child.refuse(f"{quoted(child.name)} is given twice: symbols of one name are one symbol")
        converted[child.name] = plain(child, converter)
    return converted


def _gain_of(function: Callable[[sympy.Symbol], object]) -> object:
    argument = sympy.Dummy("s", real=True)
    gain = function(argument)
    if any(str(symbol) == "s" for symbol in getattr(gain, "free_symbols", ())):
        return FormulaError("in a gain `s` is the argument; give the other `s` a name of its own")
    return gain


def _holds_names(key: Key) -> bool:
    match key:
        case ("states" | "inputs",) | ("mechanics", "velocities") | ("lists", _, "fields"):
            return True
    return False


def _with_shorthands_expanded(entry: Entry) -> object:
    value = entry.value
    match entry.key:
        case _ if value is None:
            return None
        case key if _holds_names(key):
            return as_names(value)
        case ("f" | "xdot",) | ("mechanics", "forces") | ("tables", _, "x" | "y"):
            return as_vector(value)
        case ("cost",) if not isinstance(value, Mapping):
            return {"matrix": value}
        case ("goals", _) if isinstance(value, sympy.Basic | str):
            return {"V": value}
        case ("constraints", _) if isinstance(value, sympy.Basic | str):
            return {"psi": value}
        case ("constraints" | "goals", _, name, *_) if name in _GAINS:
            if callable(value) and not isinstance(value, sympy.Symbol):
                return _gain_of(value)
    return as_list(value)


def plain(entry: Entry, converter: Converter) -> object:
    """The entry's value, with names for keys, lists for sequences and formulas for expressions."""
    if len(entry.key) > MAX_TOML_NESTING:
        entry.report.stop(entry.key, "tables or lists are nested too deeply")
    value = _with_shorthands_expanded(entry)
    if isinstance(value, Mapping):
        return _table(entry, value, converter)
    if isinstance(value, list):
        items = replace(entry, value=value).items("a list") or []
        if _holds_names(entry.key):
            return [_name(item.value, item, converter) for item in items]
        return [plain(item, converter) for item in items]
    try:
        return _scalar(value, converter)
    except FormulaError as error:
        return error
