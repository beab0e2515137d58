"""Compile C into a shared library, with every product cached by its content."""

from __future__ import annotations

import atexit
import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from recbf.errors import RecbfError

PLAIN_FLAGS = ("-std=c99", "-O2", "-fPIC")
_VECTOR_FLAGS = ("-O3", "-fno-math-errno", "-fno-trapping-math", "-fPIC")
_NATIVE = "-march=native"
_UNUSED_SECONDS = 30 * 24 * 3600
_KEY_BYTES = 20

Command = tuple[str, ...]


@dataclass(frozen=True)
class Unit:
    """One C file, with the headers that it may include."""

    file: str
    files: Mapping[str, str]
    flags: Command = PLAIN_FLAGS


def _compiler() -> Command:
    named = os.environ.get("CC", "").strip()
    try:
        choices = [shlex.split(named)] if named else [["cc"], ["gcc"], ["clang"]]
    except ValueError as error:
        raise RecbfError(f"CC is not a command: {error}") from None
    for program, *arguments in choices:
        if path := shutil.which(program):
            return (str(Path(path).absolute()), *arguments)
    looked_for = f"CC names {named}, which" if named else "cc, gcc or clang"
    raise RecbfError(
        f"this needs a C compiler, and {looked_for} was not found; install gcc or clang, or set CC"
    )


def _run(command: Sequence[str], folder: str | None = None) -> str:
    try:
        done = subprocess.run(
            command, cwd=folder, input="", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise RecbfError(f"cannot run the C compiler {command[0]}: {error.strerror}") from None
    if done.returncode:
        output = "\n".join(done.stderr.splitlines()[:20])
        raise RecbfError(f"the C compiler failed: {shlex.join(command)}\n{output}".rstrip())
    return done.stdout


@cache
def _identity(command: Command) -> str:
    """The predefined macros name the compiler's version, its target and the CPU's features."""
    macros = sorted(_run([*command, "-dM", "-E", "-x", "c", "-"]).splitlines())
    return "\n".join([*command, platform.platform(), *macros])


def vector_flags() -> Command:
    """The flags that the batch header asks for, as far as the compiler takes them."""
    compiler, native = _compiler(), (*_VECTOR_FLAGS, _NATIVE)
    try:
        _identity(compiler + native)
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
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(os.environ.get("RECBF_CACHE_DIR") or Path(user_cache, "recbf")).absolute()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    return _private_folder()


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=_KEY_BYTES).hexdigest()


def _cached(key: object, suffix: str, make: Callable[[str], object]) -> Path:
    """The file for a key. `make` writes "product" in a scratch folder if there is none.

    A name is the key's digest and the content's. One rename publishes it, so processes may race,
    and a damaged file is never loaded.
    """
    folder, stem = cache_folder(), _digest(repr(key).encode())
    for path in folder.glob(f"{stem}-*{suffix}"):
        with suppress(OSError):
            if path.stem == f"{stem}-{_digest(path.read_bytes())}":
                path.touch()
                return path
    try:
        with tempfile.TemporaryDirectory(prefix="build-", dir=folder) as scratch:
            make(scratch)
            product = Path(scratch, "product")
            return product.replace(folder / f"{stem}-{_digest(product.read_bytes())}{suffix}")
    except OSError as error:
        raise RecbfError(f"{folder}: cannot build there: {error.strerror}") from None


def _object_file(compiler: Command, unit: Unit) -> Path:
    def make(scratch: str) -> None:
        for name, text in unit.files.items():
            Path(scratch, name).write_text(text, encoding="utf-8")
        _run([*compiler, *unit.flags, "-c", unit.file, "-o", "product"], scratch)

    return _cached((_identity(compiler + unit.flags), unit), ".o", make)


def _drop_unused(folder: Path) -> None:
    digest = "[0-9a-f]" * (2 * _KEY_BYTES)
    for path in folder.glob(f"{digest}-{digest}.*o"):
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _UNUSED_SECONDS:
                path.unlink()


def load_library(units: Sequence[Unit]) -> ctypes.CDLL:
    compiler = _compiler()

    def link(scratch: str) -> None:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(lambda unit: str(_object_file(compiler, unit)), units))
        _run([*compiler, "-shared", *objects, "-lm", "-o", "product"], scratch)
        _drop_unused(cache_folder())

    path = _cached([(_identity(compiler + unit.flags), unit) for unit in units], ".so", link)
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise RecbfError(f"cannot load what {compiler[0]} compiled: {error}") from None
