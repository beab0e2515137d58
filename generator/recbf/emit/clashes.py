"""Which models cannot share a folder or a program."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from recbf.emit.c_names import ModelNames
from recbf.emit.precision import Precision
from recbf.errors import ModelError, Problem
from recbf.model.types import Model

MODEL_FILES = (".h", ".c", "_filter.h", "_filter.c")
BATCH_FILES = ("_batch.h", "_batch.c")

_COMMENT = re.compile(r"/\*.*?\*/", re.S)


def claims(name: str, files: Mapping[str, str]) -> list[str]:
    """The names that no other model may have: of files on a disk that ignores case, and in C.

    They are read from the model's files, which are all that an earlier call has left.
    """
    file_names = {*files, *(name + ending for ending in (*MODEL_FILES, *BATCH_FILES))}
    always = ModelNames(Model(name, (), (), {}, ()), Precision.DOUBLE).claimed_names
    headers = "\n".join(text for file, text in files.items() if file.endswith(".h"))
    constants = re.findall(rf"\b{name.upper()}_\w+", _COMMENT.sub(" ", headers))
    return [*sorted(file.lower() for file in file_names), *sorted(always.union(constants))]


def refuse_clashes(
    models: Iterable[tuple[Model, Mapping[str, str]]], present: Mapping[str, str] | None = None
) -> None:
    """Each model comes with its files. `present` says why each further name is taken."""
    taken = dict(present or {})
    for model, files in models:
        claimed = claims(model.name, files)
        if clash := next((name for name in claimed if name in taken), None):
            raise ModelError(Problem(model.source.place("name"), f"{clash} {taken[clash]}"))
        other = model.source.file or model.name
        cause = f"would also come from {other}; give one of the two another `name`"
        taken |= dict.fromkeys(claimed, cause)
