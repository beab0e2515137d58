"""The C names of a model's types, indices and parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import count

from recbf.emit.precision import Precision
from recbf.emit.reserved import is_reserved_field
from recbf.graph.node import Node
from recbf.model.names import ascii_identifier
from recbf.model.types import TIME, Model

_SYMBOL_SUFFIXES = (
    *("real", "params", "defaults", "eval", "eval_batch", "rows", "filter"),
    *("sincos", "min", "max", "sign", "outside", "eval_one", "factor", "solve"),
)
_MACRO_SUFFIXES = ("NX", "NU", "NH", "H", "FILTER_H", "BATCH_H", "VECTORISE")


def identifier(text: str) -> str:
    """ASCII, without the leading and doubled underscores that C and C++ reserve."""
    name = re.sub("_+", "_", ascii_identifier(text)).lstrip("_")
    return name if name[:1].isalpha() else f"v{name}"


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


class ModelNames:
    def __init__(self, model: Model, precision: Precision) -> None:
        self.precision = precision
        self.prefix = model.name
        self.macro = model.name.upper()
        self.real = f"{model.name}_real"
        self.state_indices = self._indices("X", [state.name for state in model.states])
        self.input_indices = self._indices("U", [u.name for u in model.inputs])
        self.row_indices = self._indices("H", [row.name for row in model.constraints])
        # Every name at file scope in the model's headers and sources.
        self.global_names = frozenset(
            [
                *(f"{self.prefix}_{suffix}" for suffix in _SYMBOL_SUFFIXES),
                *(f"{self.macro}_{suffix}" for suffix in _MACRO_SUFFIXES),
                *self.state_indices,
                *self.input_indices,
                *self.row_indices,
            ]
        )
        self.fields = distinct_names(
            [parameter.name for parameter in model.parameters],
            identifier,
            lambda name: is_reserved_field(name) or name in self.global_names,
        )
        fields = zip(model.parameters, self.fields, strict=True)
        # How a function with the arguments p and t refers to each symbol that it does not load.
        self.references: dict[Node, str] = {TIME: "t"} | {p: f"p->{name}" for p, name in fields}

    def _indices(self, kind: str, texts: Sequence[str]) -> list[str]:
        names = distinct_names(texts, lambda text: identifier(text).upper(), lambda _: False)
        return [f"{self.macro}_{kind}_{name}" for name in names]
