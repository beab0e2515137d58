"""What earlier calls have left in a folder, and how it sits with the files of this one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from recbf.emit.clashes import claims, refuse_clashes
from recbf.emit.files import runtime_files
from recbf.emit.folder import author_of, generated_in
from recbf.errors import Place, Problem
from recbf.model.types import Model

_COMMAND = re.compile(r"recbf generate (.*?) -o DIR")


def _by_author(files: Mapping[str, str]) -> dict[str, dict[str, str]]:
    grouped: dict[str, dict[str, str]] = {}
    for name, text in files.items():
        grouped.setdefault(author_of(text) or "", {})[name] = text
    return grouped


def _model_file(files: Mapping[str, str]) -> str:
    """As the banner of one model's files spells it; batch files may be older than the rest."""
    banner = files[min(files, key=len)].partition("*/")[0]
    command = _COMMAND.search(re.sub(r"\n \* +", " ", banner))
    return command[1] if command else ""


def _is_read_from_file(model: Model) -> bool:
    """Otherwise a program built it, which may build many and have a new name in each run."""
    return bool(model.source.files) or model.source.file.lower().endswith(".toml")


class Leftovers:
    """The folder as it is before `files`, the C of these models, is written there."""

    def __init__(self, folder: Path, models: Sequence[Model], files: Mapping[str, str]) -> None:
        self._folder, self._models = folder, models
        self._old, self._new = _by_author(generated_in(folder)), _by_author(files)
        self._others = {n: old for n, old in self._old.items() if n and n not in self._new}
        origins = {_model_file(self._new[m.name]) for m in models if _is_read_from_file(m)}
        self._renamed = [name for name, old in self._others.items() if _model_file(old) in origins]

    def refuse_clashes(self) -> None:
        """As if one call had named the other models too."""
        present = {
            claim: f"belongs to the model {name}, whose C is already in {self._folder}; give one "
            f"of the two another `name`, or delete {', '.join(old)}"
            for name, old in self._others.items()
            for claim in claims(name, old)
        }
        refuse_clashes(((model, self._new[model.name]) for model in self._models), present)

    def _causes(self) -> Iterator[str]:
        for model in self._models:
            old, new = self._old.get(model.name, {}), self._new[model.name]
            was, now = _model_file(old or new), _model_file(new)
            if was != now and (_is_read_from_file(model) or ".toml" in was):
                yield (
                    f"the C of {model.name} came from {was}, and that of {now} has replaced it; "
                    "if these are two models, give one another `name`"
                )
            if stale := ", ".join(name for name in old if name not in new):
                cure = "pass --batch, or delete them" if "_batch." in stale else "delete it"
                yield f"{stale}: left from an earlier call, and may not match the model; {cure}"
        for name in self._renamed:
            old = self._others[name]
            yield (
                f"{', '.join(old)}: left from when {_model_file(old)} gave the model {name}; "
                "delete them, unless that is another file of the same name"
            )
        if "" in self._old and "" not in self._new:
            current = runtime_files()
            stale = ", ".join(n for n, text in self._old[""].items() if current.get(n) != text)
            if stale:
                yield f"{stale}: not the runtime of this release; generate without --no-runtime"

    def warnings(self) -> list[Problem]:
        return [Problem(Place(str(self._folder)), cause) for cause in self._causes()]

    def notes(self) -> list[str]:
        """Models may share a folder, and only the user knows whether these are still wanted."""
        names = ", ".join(name for name in self._others if name not in self._renamed)
        note = f"{self._folder} also holds the C of {names}, which this call has not updated"
        return [note] if names else []
