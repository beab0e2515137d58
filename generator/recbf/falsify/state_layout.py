"""A model as the search sees it: its states with the items' fields, and the margins of its set."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from recbf.derive.derivation import Derivation, derive
from recbf.derive.exogenous import exogenous_states
from recbf.derive.system import middle_and_reach
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.node import Node, symbols_in
from recbf.graph.rewrite import substitute
from recbf.model.types import TIME, Interval, ItemList, Model

# Two items can close in on the system, which one cannot.
ITEMS = 2


@dataclass(frozen=True)
class Slot:
    """One item of a list, with a symbol of its own for each field."""

    items: ItemList
    index: int
    symbols: dict[Node, Node]
    # The default item that it stands for, if no field of the list has a range.
    fixed: bool


@dataclass(frozen=True)
class Row:
    """A hard constraint, for one item if it has a list."""

    constraint: int
    place: int  # among the filter's rows
    psi: Node
    safe_set: tuple[Node, ...]


@dataclass(frozen=True)
class Face:
    """An end of the range of `Layout.states[state]`. `side` is 0 for low and 1 for high."""

    state: int
    side: int
    margin: Node
    steered: bool  # else the state is exogenous, and its range is an assumption


def _is_fixed(model: Model, items: ItemList) -> bool:
    return bool(items.items) and not any(field in model.domain for field in items.fields)


def _with_few_items(derivation: Derivation, count: int) -> Derivation:
    model = derivation.model
    if not model.lists:
        return derivation
    lists = {}
    for items in model.lists:
        most = len(items.items) if _is_fixed(model, items) else min(count, items.most)
        lists[items.name] = replace(items, most=most, items=items.items[:most])
    constraints = (replace(c, over=lists[c.over.name]) if c.over else c for c in model.constraints)
    fewer = replace(model, lists=(*lists.values(),), constraints=(*constraints,), scenarios=())
    return derive(fewer)


class StateLayout:
    """The margins are those of each row's safe set, with h last, and then the domain's faces."""

    def __init__(self, derivation: Derivation, items: int = ITEMS) -> None:
        self.model = model = derivation.model
        assert model.controller
        self.controller = model.controller
        self.derivation = _with_few_items(derivation, items)
        self.slots = [
            Slot(
                full,
                index,
                {field: b.symbol_for(f"{{}}_{index}", "item", field) for field in full.fields},
                _is_fixed(model, full),
            )
            for full, few in zip(model.lists, self.derivation.model.lists, strict=True)
            for index in range(few.most)
        ]
        self.states = [*model.states, *(s for slot in self.slots for s in slot.symbols.values())]
        self.ranges = [
            model.domain.get(symbol, Interval())
            for symbol in (*model.states, *(field for slot in self.slots for field in slot.symbols))
        ]
        self.ranged = [parameter for parameter in model.parameters if parameter in model.domain]
        self.shares = [b.symbol_for("share_of_{}", "search", d) for d in model.disturbances]
        self.rows = list(self._rows())
        self.faces = list(self._faces())
        # For each margin that is no face, the row that it belongs to.
        self.owners = [number for number, row in enumerate(self.rows) for _ in row.safe_set]
        self.margins = [margin for row in self.rows for margin in row.safe_set]
        self.margins += [face.margin for face in self.faces]
        self.rates = self._rates()
        side_rows = (part for row in derivation.input_rows for part in (*row.a, row.b))
        self.holds_time = TIME in symbols_in([*self.rates, *self.margins, *side_rows])

    @property
    def usual_period(self) -> float:
        """At the parameters' defaults."""
        return constant_value(*substitute([self.controller.period], self.model.parameters))

    def name(self, row: int) -> str:
        return self.model.constraints[self.rows[row].constraint].name

    def _rows(self) -> Iterator[Row]:
        barriers, places = self.derivation.barriers, self.derivation.model.row_ranges
        for index, barrier in enumerate(barriers):
            over = barrier.constraint.over
            if barrier.constraint.penalty is None:
                items = [s.symbols for s in self.slots if over and s.items.name == over.name]
                for place, symbols in zip(places[index], items or [{}], strict=True):
                    psi, *safe_set = substitute(
                        [barrier.constraint.psi, *barrier.safe_set], symbols
                    )
                    yield Row(index, place, psi, (*safe_set,))

    def _faces(self) -> Iterator[Face]:
        steered = set(self.model.states) - exogenous_states(self.model)
        for index, (state, ends) in enumerate(zip(self.states, self.ranges, strict=True)):
            if ends.low is ends.high:
                continue
            if ends.low:
                yield Face(index, 0, b.subtract(state, ends.low), state in steered)
            if ends.high:
                yield Face(index, 1, b.subtract(ends.high, state), state in steered)

    @property
    def disturbances(self) -> dict[Node, Node]:
        """Each disturbance in terms of its share."""
        ranges = map(middle_and_reach, self.model.disturbances.values())
        pairs = zip(ranges, self.shares, strict=True)
        values = (b.add(middle, b.multiply(reach, share)) for (middle, reach), share in pairs)
        return dict(zip(self.model.disturbances, values, strict=True))

    def _rates(self) -> list[Node]:
        rates = substitute(self.derivation.system.state_rates, self.disturbances)
        for slot in self.slots:
            moves = (slot.items.rates.get(field, b.ZERO) for field in slot.symbols)
            rates += substitute(moves, slot.symbols)
        return rates
