"""The rates of the states: `dynamics` and `mechanics`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from recbf.graph import build
from recbf.graph.node import Node
from recbf.model.document import Entry
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import KNOWN, Trait
from recbf.model.limits import MAX_MATRIX_SIZE
from recbf.model.names import nearest, quoted
from recbf.model.sections.matrices import one_for_each, read_symmetric_matrix
from recbf.model.sections.values import read_symbol_table
from recbf.model.types import Mechanics

MECHANICS_KEYS = ("velocities", "mass_matrix", "forces")

_ADVICE = "make that term an input, or make the input a state whose rate is the new input"
_RATE = Use("the dynamics", KNOWN | Trait.INPUT | Trait.DISTURBANCE, _ADVICE)
_FORCE = Use("a force", KNOWN | Trait.INPUT | Trait.DISTURBANCE, _ADVICE)
MASS_MATRIX = Use("the mass matrix", KNOWN)


def _velocities(entry: Entry, scope: Namespace) -> list[Node | None]:
    items = entry.items('a list of states, such as ["w1", "w2"]')
    if items is not None and not 1 <= len(items) <= MAX_MATRIX_SIZE:
        entry.refuse(f"there must be 1 to {MAX_MATRIX_SIZE} velocities, not {len(items)}")
        return []
    velocities: list[Node | None] = []
    for item in items or ():
        name = item.text()
        symbol = None if name is None else scope.symbol(name, item, Kind.STATE)
        if symbol and symbol in velocities:
            item.refuse(f"{quoted(symbol.name)} is listed twice")
        velocities.append(symbol)
    return velocities


def _mechanics(fields: Mapping[str, Entry], scope: Namespace) -> Mechanics | None:
    velocities = _velocities(fields["velocities"], scope)
    if not velocities:
        return None
    matrix = read_symmetric_matrix(
        fields["mass_matrix"], len(velocities), "velocity", MASS_MATRIX, scope
    )
    forces = one_for_each(fields["forces"], len(velocities), "forces", "velocity")
    return Mechanics(
        tuple(filter(None, velocities)),
        matrix,
        tuple(scope.read(force, _FORCE) or build.ZERO for force in forces),
    )


def _check_one_rate_each(
    states: Iterable[Node], section: Entry, velocities: Sequence[Node]
) -> None:
    written = section.value if isinstance(section.value, Mapping) else {}
    names = [state.name for state in states]
    # A misspelt key has had its message, which names the state.
    misspelt = {nearest(key, names) for key in written.keys() - names}
    velocity_names = {velocity.name for velocity in velocities}
    for name in names:
        is_velocity = name in velocity_names
        if is_velocity and name in written:
            cause = f"{quoted(name)} has two rates: it is also a velocity in [mechanics]"
            section.child(name).refuse(cause)
        elif not is_velocity and name not in written and name not in misspelt:
            key = name if name.isascii() else f'"{name}"'
            section.refuse(f'the state {quoted(name)} has no rate; add `{key} = "…"` to [dynamics]')


def read_rates(
    states: Sequence[Node], dynamics: Entry, mechanics: Entry, scope: Namespace
) -> tuple[dict[Node, Node], Mechanics | None]:
    rates = read_symbol_table(scope, dynamics, Kind.STATE, _RATE)
    system = _mechanics(mechanics.fields(MECHANICS_KEYS), scope) if mechanics.is_given else None
    if not dynamics.is_given and not mechanics.is_given:
        dynamics.expected('a table `[dynamics]` with `state = "its rate"` for each state')
    elif system or not mechanics.is_given:
        _check_one_rate_each(states, dynamics, system.velocities if system else ())
    return {state: rates[state] for state in states if state in rates}, system
