"""Compile C into a shared library, with every product cached by its content."""

from __future__ import annotations

import atexit
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from recbf.errors import RecbfError
from recbf.platforms import (
    Command,
    Compiler,
    find_compiler,
    processor_count,
    run_compiler,
    user_cache_folder,
)

PLAIN_FLAGS = ("-std=c99", "-O2")
_VECTOR_FLAGS = ("-O3", "-fno-math-errno", "-fno-trapping-math")
_NATIVE = "-march=native"
_UNUSED_SECONDS = 30 * 24 * 3600
_KEY_BYTES = 20


@dataclass(frozen=True)
class Unit:
    """One C file, with the headers that it may include."""

    file: str
    files: Mapping[str, str]
    flags: Command = PLAIN_FLAGS


def written_files(folder: Path) -> dict[str, str]:
    """The C sources and headers of a folder, by name."""
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.[ch]"))}


def headers_of(files: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in files.items() if name.endswith(".h")}


def units_of(sources: Mapping[str, str], headers: Mapping[str, str], flags: Command) -> list[Unit]:
    """One for each C file. It sees no other, so a change to one leaves the others cached."""
    return [
        Unit(name, {name: text, **headers}, flags)
        for name, text in sources.items()
        if name.endswith(".c")
    ]


def vector_flags() -> Command:
    """The flags that the batch header asks for, as far as the compiler takes them."""
    compiler, native = find_compiler(), (*_VECTOR_FLAGS, _NATIVE)
    try:
        compiler.identity(native)
    except RecbfError:
        return _VECTOR_FLAGS
    return native


@cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="recbf-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cache_folder() -> Path:
    """RECBF_CACHE_DIR, or the user's cache; a temporary folder if that cannot be written."""
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("RECBF_CACHE_DIR") or user_cache_folder() / "recbf").absolute()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return _private_folder()


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=_KEY_BYTES).hexdigest()


def _intact(folder: Path, stem: str, suffix: str) -> Path | None:
    for path in folder.glob(f"{stem}-*{suffix}"):
        with suppress(OSError):
            if path.stem == f"{stem}-{_digest(path.read_bytes())}":
                return path
    return None


def _cached(key: object, suffix: str, make: Callable[[str, str], object]) -> Path:
    """The file for a key. If there is none, `make` gets a scratch folder and a name to write there.

    A name is the key's digest and the content's. One rename publishes it, so processes may race,
    and a damaged file is never loaded.
    """
    folder, stem = cache_folder(), _digest(repr(key).encode())
    if path := _intact(folder, stem, suffix):
        with suppress(OSError):
            path.touch()
        return path
    try:
        with tempfile.TemporaryDirectory(prefix="build-", dir=folder) as scratch:
            product = Path(scratch, f"product{suffix}")
            make(scratch, product.name)
            return product.replace(folder / f"{stem}-{_digest(product.read_bytes())}{suffix}")
    except OSError as error:
        # A library that the winner of a race has loaded cannot be replaced on every system.
        if path := _intact(folder, stem, suffix):
            return path
        raise RecbfError(f"{folder}: cannot build there: {error.strerror}") from None


def _object_file(compiler: Compiler, unit: Unit) -> Path:
    def make(scratch: str, product: str) -> None:
        for name, text in unit.files.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        run_compiler(compiler.compile_command(unit.file, unit.flags, product), scratch)

    return _cached((_identity(compiler, unit), unit), compiler.object_suffix, make)


def _identity(compiler: Compiler, unit: Unit) -> str:
    # The unit's own macros say nothing of the compiler, and each new set would cost a run of it.
    return compiler.identity(tuple(flag for flag in unit.flags if not flag.startswith("-D")))


def _drop_unused(folder: Path) -> None:
    digest = "[0-9a-f]" * (2 * _KEY_BYTES)
    for path in folder.glob(f"{digest}-{digest}.*"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                path.unlink()


def library_file(units: Sequence[Unit], exports: Sequence[str] = ()) -> Path:
    """The units as a shared library. `exports` names every function that will be looked up."""
    compiler = find_compiler()

    def link(scratch: str, product: str) -> None:
        with ThreadPoolExecutor(processor_count()) as pool:
            objects = list(pool.map(lambda unit: str(_object_file(compiler, unit)), units))
        run_compiler(compiler.link_command(objects, exports, product), scratch)
        _drop_unused(cache_folder())

    key = [(_identity(compiler, unit), unit) for unit in units], tuple(exports)
    return _cached(key, compiler.target.value, link)
