"""An FMU's variables: their names, numbers and start values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

from recbf.emit.c_names import alternatives
from recbf.export.start import start_inputs, start_state
from recbf.graph.balls import constant_value
from recbf.model.types import ItemList, Model

_NOT_TEXT = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_STATUSES = "0 ok, 1 infeasible, 2 not finite, 3 step limit, 4 invalid"


class VariableGroup(Enum):
    """In the order of the value references. The C relies on it, and has the same names."""

    TIME = auto()
    STATES = auto()
    NOMINAL = auto()
    ITEMS = auto()
    PARAMETERS = auto()
    SENT = auto()
    INPUTS = auto()
    BARRIERS = auto()
    COUNTS = auto()
    STATUS = auto()


_ROLES = {
    VariableGroup.TIME: ("independent", "continuous"),
    **dict.fromkeys(
        (VariableGroup.STATES, VariableGroup.NOMINAL, VariableGroup.ITEMS), ("input", "continuous")
    ),
    VariableGroup.PARAMETERS: ("parameter", "tunable"),
    VariableGroup.SENT: ("parameter", "fixed"),
    VariableGroup.COUNTS: ("input", "discrete"),
    **dict.fromkeys(
        (VariableGroup.INPUTS, VariableGroup.BARRIERS, VariableGroup.STATUS), ("output", "discrete")
    ),
}
# Who keeps a name that two variables would have; the other groups follow.
_PRECEDENCE = (
    VariableGroup.TIME,
    VariableGroup.STATES,
    VariableGroup.INPUTS,
    VariableGroup.PARAMETERS,
)


@dataclass(frozen=True)
class Variable:
    group: VariableGroup
    name: str
    description: str
    start: float | None = None
    most: int | None = None  # of a list's count

    @property
    def causality(self) -> str:
        return _ROLES[self.group][0]

    @property
    def variability(self) -> str:
        return _ROLES[self.group][1]

    @property
    def is_integer(self) -> bool:
        return self.group in (VariableGroup.COUNTS, VariableGroup.STATUS)

    @property
    def start_text(self) -> str | None:
        """As both XML and C read it."""
        if self.start is None:
            return None
        return repr(int(self.start) if self.is_integer else float(self.start))


def xml_text(text: str) -> str:
    """With a space for each character that XML, or FMI in a name, does not allow."""
    return _NOT_TEXT.sub(" ", text)


def _list_variables(items: ItemList) -> Iterator[Variable]:
    for index in range(items.most):
        for field in items.fields:
            start = constant_value(items.items[index][field]) if index < len(items.items) else 0
            name = f"{items.name}[{index}].{field.name}"
            yield Variable(VariableGroup.ITEMS, name, "A field of a list's item", start)
    description = "How many of the list's items are in use"
    yield Variable(
        VariableGroup.COUNTS, f"{items.name}_count", description, len(items.items), items.most
    )


def _as_named(model: Model) -> Iterator[Variable]:
    delay = float(model.controller.delay) if model.controller else 0
    yield Variable(VariableGroup.TIME, "time", "The simulation's time")
    for state, start in zip(model.states, start_state(model), strict=True):
        yield Variable(VariableGroup.STATES, state.name, "A measured state", start)
    for parameter, default in model.parameters.items():
        yield Variable(
            VariableGroup.PARAMETERS, parameter.name, "A parameter", constant_value(default)
        )
    late = f", which must reach the plant {delay:g} s later" if delay else ""
    for u, start in zip(model.inputs, start_inputs(model), strict=True):
        yield Variable(VariableGroup.NOMINAL, f"nominal_{u.name}", "The input that is wanted", 0)
        yield Variable(VariableGroup.INPUTS, u.name, f"The filtered input{late}")
        if delay:
            description = "What the plant gets until the first filtered input arrives"
            yield Variable(VariableGroup.SENT, f"sent_{u.name}", description, start)
    for items in model.lists:
        yield from _list_variables(items)
    for constraint in model.constraints:
        description = "The barrier, which is negative outside the safe set"
        yield Variable(VariableGroup.BARRIERS, f"h_{constraint.name}", description)
    yield Variable(VariableGroup.STATUS, "status", _STATUSES)


def variables_of(model: Model) -> list[Variable]:
    """A variable's place in the list is its value reference."""
    variables = sorted(_as_named(model), key=lambda variable: variable.group.value)
    wanted = [xml_text(variable.name).strip() for variable in variables]
    ranks = [(*_PRECEDENCE, variable.group).index(variable.group) for variable in variables]
    reserved, given = set(wanted), set[str]()
    for place in sorted(range(len(variables)), key=ranks.__getitem__):
        name = wanted[place]
        if name in given:
            name = next(other for other in alternatives(name) if other not in reserved)
        reserved.add(name)
        given.add(name)
        variables[place] = replace(variables[place], name=name)
    return variables
