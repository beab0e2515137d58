"""The C names of a model's types, indices and parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import chain, count

from recbf.emit.precision import Precision
from recbf.emit.reserved import is_reserved_field, may_be_macro
from recbf.graph.node import Node, Op, walk
from recbf.model.names import ascii_identifier
from recbf.model.types import TIME, ItemList, Model

_SYMBOL_SUFFIXES = (
    *("real", "params", "defaults", "eval", "eval_batch", "rows", "filter"),
    *("sincos", "min", "max", "sign", "outside", "eval_one", "factor", "solve"),
)
_MACRO_SUFFIXES = ("NX", "NU", "NH", "H", "FILTER_H", "BATCH_H", "VECTORISE")
# A field may have one of these names: they are not macros, or no model would use them.
_FURTHER_SUFFIXES = (
    *("inside", "filter_delayed", "rows_batch", "workspace", "filter_in", "filter_delayed_in"),
    *("barrier_rows", "packed_rows", "side_rows", "penalties", "cost", "filter_at"),
    *("predict", "prediction", "rates", "search", "search_step", "keep_row", "crossing"),
    *("runge_kutta_step", "search_from", "search_result"),
    *("validate", "invalidate_rows", "accepts_nominal"),
    *("is_valid", "is_defined", "covers_delay", "mention_helpers"),
    *("wrap", "log_add_exp", "pseudo_inverse", "tie", "batch_sincos"),
)
# Functions and tables of which a model can have any number.
_NUMBERED_SUFFIXES = re.compile(r"(least_effect|table|spline)_\w+|(table|rows|inside|levels)\d+")
_FURTHER_MACRO_SUFFIXES = ("NSENT", "NROWS", "FAST_MATH", "MACROS_ASIDE")


def identifier(text: str) -> str:
    """ASCII, without the leading and doubled underscores that C and C++ reserve."""
    name = re.sub("_+", "_", ascii_identifier(text)).lstrip("_")
    return name if name[:1].isalpha() else f"v{name}"


def is_users(node: Node) -> bool:
    """Whether a symbol or an alias has its name from the model. recbf's own have a scope."""
    return not node.scope


def alternatives(name: str) -> Iterator[str]:
    stem = name.rstrip("_")
    yield name
    yield f"{stem}_"
    yield from (f"{stem}_v{index}" for index in count(2))


def distinct_names(
    texts: Sequence[str], convert: Callable[[str], str], reserved: Callable[[str], bool]
) -> list[str]:
    """A different name for each text. Texts that need no change keep theirs."""
    kept = {text for text in texts if convert(text) == text and not reserved(text)}
    taken = set(kept)
    names = []
    for text in texts:
        free = (n for n in alternatives(convert(text)) if n not in taken and not reserved(n))
        names.append(text if text in kept else next(free))
        taken.add(names[-1])
    return names


@dataclass(frozen=True)
class ListNames:
    array: str  # in the parameters
    count: str  # in the parameters
    item_type: str
    most: str  # a macro
    fields: Mapping[Node, str]

    def references(self, index: str = "i", owner: str = "p->") -> dict[Node, str]:
        """The C expression for each field of one item."""
        item = f"{owner}{self.array}[{index}]"
        return {symbol: f"{item}.{name}" for symbol, name in self.fields.items()}


class ModelNames:
    def __init__(self, model: Model, precision: Precision) -> None:
        self.precision = precision
        self.prefix = model.name
        self.macro = model.name.upper()
        self.real = f"{model.name}_real"
        self.state_indices = self._indices("X", [state.name for state in model.states])
        self.input_indices = self._indices("U", [u.name for u in model.inputs])
        # One for each constraint: that of a constraint over a list is its first row.
        self.row_indices = self._indices("H", [row.name for row in model.constraints])
        self.side_indices = [
            *self._indices("GOAL", [goal.name for goal in model.goals]),
            *self._indices("LIMIT", list(model.input_constraints)),
        ]
        capacities = self._indices("MOST", [items.name for items in model.lists])
        # The names that no field may have, and that no two models may share.
        self.claimed_names = frozenset(
            [
                *(f"{self.prefix}_{suffix}" for suffix in _SYMBOL_SUFFIXES),
                *(f"{self.macro}_{suffix}" for suffix in _MACRO_SUFFIXES),
                *self.state_indices,
                *self.input_indices,
                *self.row_indices,
                *self.side_indices,
                *capacities,
            ]
        )
        list_members = [items.name + end for items in model.lists for end in ("", "_count")]
        members = self._members([*(p.name for p in model.parameters), *list_members])
        self.fields = members[: len(model.parameters)]
        arrays, counts = (members[len(self.fields) + start :: 2] for start in (0, 1))
        self.lists = {
            items.name: self._list_names(items, *own)
            for items, *own in zip(model.lists, arrays, counts, capacities, strict=True)
        }
        item_members = [name for own in self.lists.values() for name in own.fields.values()]
        # The members of the structs that a platform's header may have defined as macros.
        self.exposed = list(dict.fromkeys(filter(may_be_macro, members + item_members)))
        self.setters = {n: f"{self.prefix}_set_{n}" for n in self.fields if may_be_macro(n)}
        # These macros would hide a member of the same name, so they step aside for it.
        self.period, self.delay = (
            next(name for name in alternatives(wanted) if name not in members + item_members)
            for wanted in (f"{self.macro}_PERIOD", f"{self.macro}_DELAY")
        )
        # Every name at file scope in the model's headers and sources.
        self.global_names = self.claimed_names.union(
            (f"{self.prefix}_{suffix}" for suffix in _FURTHER_SUFFIXES),
            (f"{self.macro}_{suffix}" for suffix in _FURTHER_MACRO_SUFFIXES),
            (own.item_type for own in self.lists.values()),
            self.setters.values(),
            (self.period, self.delay),
        )
        if model.robot:
            self.global_names |= {f"{self.prefix}_{suffix}" for suffix in model.robot.c_suffixes}
        symbols = chain(model.states, model.inputs, model.parameters, model.disturbances)
        symbols = chain(symbols, *(items.fields for items in model.lists))
        # Within one file, no local of recbf's has one of the first names, and no user's the second.
        self.users_names = frozenset(identifier(symbol.name) for symbol in symbols)
        self.template_locals: frozenset[str] = frozenset()
        fields = zip(model.parameters, self.fields, strict=True)
        # How a function with the arguments p and t refers to each symbol that it does not load.
        self.references: dict[Node, str] = {TIME: "t"} | {p: f"p->{name}" for p, name in fields}

    def in_file(self, roots: Iterable[Node], template_locals: Iterable[str] = ()) -> ModelNames:
        """For a file that computes the roots, with their definitions, and declares these locals."""
        names = copy(self)
        definitions = (node for node in walk(roots) if node.op is Op.ALIAS and is_users(node))
        names.users_names |= {identifier(node.name) for node in definitions}
        names.template_locals |= set(template_locals)
        return names

    def own_local(self, wanted: str) -> str:
        """The name for one of recbf's quantities, which must not read as one of the user's."""
        name = identifier(wanted)
        while name in self.users_names:
            name = f"cbf_{name}"
        return name

    def is_global(self, name: str) -> bool:
        """Whether a local variable of this name could hide something at file scope."""
        suffix = name.removeprefix(f"{self.prefix}_")
        is_numbered = suffix != name and _NUMBERED_SUFFIXES.fullmatch(suffix)
        return name in self.global_names or bool(is_numbered)

    def _indices(self, kind: str, texts: Sequence[str]) -> list[str]:
        names = distinct_names(texts, lambda text: identifier(text).upper(), lambda _: False)
        return [f"{self.macro}_{kind}_{name}" for name in names]

    def _members(self, texts: Sequence[str]) -> list[str]:
        return distinct_names(
            texts, identifier, lambda name: is_reserved_field(name) or name in self.claimed_names
        )

    def _list_names(self, items: ItemList, array: str, count: str, most: str) -> ListNames:
        members = self._members([field.name for field in items.fields])
        item_type = identifier(f"{self.prefix}_{array}_item")
        fields = dict(zip(items.fields, members, strict=True))
        return ListNames(array, count, item_type, most, fields)
