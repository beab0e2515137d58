"""The user's own modules, as against the standard library's and the installed ones."""

from __future__ import annotations

import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
_NEVER_OWN = {"recbf", "__main__", "__mp_main__"}


@cache
def _installed_in(folder: Path) -> frozenset[str]:
    """The top-level names that pip has put in a folder, as it does for `--target`."""
    records = (path.read_text("utf-8", "replace") for path in folder.glob("*.dist-info/RECORD"))
    lines = (line for record in records for line in record.splitlines())
    return frozenset(line.partition(",")[0].partition("/")[0] for line in lines)


@cache
def _is_own(name: str, path: Path) -> bool:
    return not (
        name.partition(".")[0] in _NEVER_OWN
        or _PACKAGE_FOLDERS.intersection(path.parts)
        or any(path.is_relative_to(sysconfig.get_path(key)) for key in ("stdlib", "platstdlib"))
        or (name in sys.stdlib_module_names and path.is_relative_to(sys.base_exec_prefix))
        or any(part.name in _installed_in(part.parent) for part in (path, *path.parents))
    )


def _places(module: ModuleType) -> list[Path]:
    """Its file, or the folders of a package that has none."""
    # An ordinary look-up would set off a lazy module.
    with suppress(AttributeError, KeyError):
        spec = object.__getattribute__(module, "__spec__")
        places = [spec.origin] if spec.has_location else spec.submodule_search_locations or ()
        return [Path(place).absolute() for place in places]
    return []


def _own_modules(is_own: Callable[[str, Path], bool]) -> dict[str, ModuleType]:
    modules = sys.modules.copy().items()
    return {
        name: module
        for name, module in modules
        if (places := _places(module)) and all(is_own(name, place) for place in places)
    }


def _repeatable(modules: Mapping[str, ModuleType]) -> dict[str, ModuleType]:
    """Without the packages that hold compiled code, which may not be imported a second time."""
    compiled = {
        name.partition(".")[0]
        for name, module in modules.items()
        if _places(module)[0].name.endswith(tuple(EXTENSION_SUFFIXES))
    }
    return {name: one for name, one in modules.items() if name.partition(".")[0] not in compiled}


def imported_by_program() -> dict[str, ModuleType]:
    """Those that can be set aside: one that is still running would only start again."""
    return {
        name: module
        for name, module in _repeatable(_own_modules(_is_own)).items()
        if not getattr(module.__spec__, "_initializing", False)
    }


@dataclass
class Imports:
    """What a model in this folder has imported. As a finder, it only takes note of the names."""

    folder: Path
    files: set[Path] = field(default_factory=set)
    # By each name that was looked for, where it was found if that is among the user's own.
    places: dict[str, list[Path]] = field(default_factory=dict)

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        self.places[name] = []

    def is_own(self, name: str, path: Path) -> bool:
        """A model's neighbours are its own even if it was installed with them."""
        top = name.partition(".")[0]
        beside = next((one for one in (path, *path.parents) if one.parent == self.folder), None)
        if beside and beside.stem == top and top not in _NEVER_OWN:
            return beside.name not in _installed_in(self.folder)
        return _is_own(name, path)

    def asked_for(self, name: str, module: ModuleType) -> bool:
        """Whether the model wanted this very module, and not another of the same name."""
        if name not in self.places:
            return False
        found, given = ({p.resolve() for p in ps} for ps in (self.places[name], _places(module)))
        return found <= given


@contextmanager
def _without_bytecode(imports: Imports) -> Iterator[None]:
    """Python trusts bytecode if the source has the same size and the same second as then."""
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = Path(loader.path).absolute()
        if not imports.is_own(name, path):
            return usual(loader, name)
        imports.files.add(path)
        return compile(loader.get_data(loader.path), loader.path, "exec", dont_inherit=True)

    # On the class, so that it also serves a module that is imported by its path.
    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        SourceFileLoader.get_code = usual  # type: ignore[method-assign]


def _forget(name: str) -> None:
    module, (package, _, attribute) = sys.modules.pop(name), name.rpartition(".")
    if getattr(sys.modules.get(package), "__dict__", {}).get(attribute) is module:
        delattr(sys.modules[package], attribute)


@contextmanager
def importing_afresh(imports: Imports, set_aside: Mapping[str, ModuleType]) -> Iterator[None]:
    """Import the user's modules from their sources, note them, and forget them afterwards."""
    for name in set_aside:
        del sys.modules[name]
    before = set(sys.modules)
    sys.meta_path.insert(0, imports)
    try:
        with _without_bytecode(imports):
            yield
    finally:
        sys.meta_path.remove(imports)
        own = _own_modules(imports.is_own)
        new = {name: module for name, module in own.items() if name not in before}
        for name, module in new.items():
            imports.places[name] = places = _places(module)
            # A module may lie inside a zip file.
            imports.files.update(p for one in places for p in (one, *one.parents) if p.is_file())
        for name in sorted(_repeatable(new)):
            _forget(name)
        sys.modules.update(set_aside)
