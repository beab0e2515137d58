"""All that differs between Linux, macOS and Windows: compilers, file names, folders, processes."""

from __future__ import annotations

import ctypes
import os
import platform
import re
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path, PureWindowsPath
from typing import Any

from recbf.errors import RecbfError

Command = tuple[str, ...]

_ON_WINDOWS = sys.platform == "win32"
_CREATE_NEW_PROCESS_GROUP = 0x200
_PR_SET_PDEATHSIG = 1
_MSVC_PROGRAMS = ("cl", "clang-cl")
# The rest of recbf spells flags as GCC does. MSVC has no C99 mode, and its /fp:precise neither
# reorders nor, from Visual Studio 2022, contracts.
_MSVC_FLAGS: dict[str, Command] = {
    "-std=c99": ("/std:c11",),
    "-std=c11": ("/std:c11",),
    "-O0": ("/Od",),
    "-O1": ("/O1",),
    "-O2": ("/O2",),
    "-O3": ("/O2",),
    "-ffp-contract=off": (),
    "-frounding-math": ("/fp:strict",),
    "-fno-math-errno": (),
    "-fno-trapping-math": (),
    "-march=native": (),
}
# Flags that give up IEEE arithmetic. Some also make a library flush subnormal numbers in the whole
# process that loads it.
_UNSAFE_FLAGS = re.compile(
    r"""-Ofast | -f(fast-math|unsafe-math-optimizations|(associative|reciprocal)-math)
    | -f(finite-math-only|no-signed-zeros|no-honor-\w+|approx-func|single-precision-constant)
    | -f(fp-model|denormal-fp-math)=.* | -m(daz-ftz|pc32|pc64) | [-/]fp:fast""",
    re.VERBOSE,
)


class Target(Enum):
    """The system that a compiler builds for; the value ends the name of a shared library."""

    UNIX = ".so"
    MACOS = ".dylib"
    WINDOWS = ".dll"


def run_compiler(command: Sequence[str], folder: str | None = None) -> str:
    """What the compiler printed, on either stream."""
    try:
        done = subprocess.run(
            command, cwd=folder, input="", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise RecbfError(f"cannot run the C compiler {command[0]}: {error.strerror}") from None
    if done.returncode:
        # MSVC reports errors on standard output.
        output = "\n".join([*done.stdout.splitlines(), *done.stderr.splitlines()][:20])
        raise RecbfError(f"the C compiler failed: {shlex.join(command)}\n{output}".rstrip())
    return done.stdout + done.stderr


@cache
def _macros(command: Command) -> list[str]:
    lines = run_compiler([*command, "-dM", "-E", "-x", "c", "-"]).splitlines()
    return sorted(line for line in lines if line.startswith("#define"))


@dataclass(frozen=True)
class Compiler:
    """GCC, Clang, MinGW, or another compiler that takes their flags."""

    command: Command
    object_suffix = ".o"

    def _defines(self, macro: str) -> bool:
        return any(line.split()[1] == macro for line in _macros(self.command))

    @property
    def target(self) -> Target:
        if self._defines("_WIN32") or self._defines("__CYGWIN__"):
            return Target.WINDOWS
        return Target.MACOS if self._defines("__APPLE__") else Target.UNIX

    def identity(self, flags: Command) -> str:
        """Tells apart compilers, versions, targets and CPUs; raises if a flag is not taken."""
        return "\n".join([*self.command, platform.platform(), *_macros(self.command + flags)])

    def compile_command(self, source: str, flags: Command, product: str) -> Command:
        position_independent = () if self.target is Target.WINDOWS else ("-fPIC",)
        return (*self.command, *flags, *position_independent, "-c", source, "-o", product)

    def link_command(self, objects: Sequence[str], exports: Sequence[str], product: str) -> Command:
        """A shared library in which at least `exports` can be looked up."""
        options = ["-lm"]
        if self._defines("_MSC_VER"):  # Clang with Microsoft's linker, which has no libm
            options = [f"-Wl,/EXPORT:{name}" for name in exports]
        elif self.target is Target.WINDOWS:
            # Python does not search PATH for the DLLs of MinGW's own runtime.
            options += ["-static", "-Wl,--export-all-symbols"]
        return (*self.command, "-shared", *objects, *options, "-o", product)


class Msvc(Compiler):
    """Microsoft's cl, or clang-cl."""

    object_suffix = ".obj"

    @property
    def target(self) -> Target:
        return Target.WINDOWS

    def identity(self, flags: Command) -> str:
        # Each version and target has a program of its own.
        program = Path(self.command[0]).stat()
        return repr((self.command, program.st_size, program.st_mtime_ns, self._spelled(flags)))

    @staticmethod
    def _spelled(flags: Command) -> list[str]:
        spelled: list[str] = []
        for flag in flags:
            if not (flag.startswith("-D") or flag in _MSVC_FLAGS):
                raise RecbfError(f"MSVC has nothing like {flag}; set CC to gcc or clang")
            spelled += _MSVC_FLAGS.get(flag, [f"/{flag[1:]}"])
        return spelled

    def compile_command(self, source: str, flags: Command, product: str) -> Command:
        options = ("/nologo", "/utf-8", *self._spelled(flags))
        return (*self.command, *options, "/c", source, f"/Fo{product}")

    def link_command(self, objects: Sequence[str], exports: Sequence[str], product: str) -> Command:
        exported = (f"/EXPORT:{name}" for name in exports)
        return (*self.command, "/nologo", "/LD", *objects, f"/Fe{product}", "/link", *exported)


def _split_command(text: str) -> list[str]:
    if shutil.which(text):  # a path with spaces needs no quotes
        return [text]
    # A backslash separates folders on Windows, and escapes elsewhere.
    return shlex.split(text.replace("\\", "\\\\") if _ON_WINDOWS else text)


def find_compiler() -> Compiler:
    """The one that CC names, or else the first of the usual ones on the PATH.

    Flags that give up IEEE arithmetic are left out.
    """
    usual = ["cc", "gcc", "clang", *["cl"] * _ON_WINDOWS]
    named = os.environ.get("CC", "").strip()
    try:
        choices = [_split_command(named)] if named else [[program] for program in usual]
    except ValueError as error:
        raise RecbfError(f"CC is not a command: {error}") from None
    for program, *arguments in choices:
        if path := shutil.which(program):
            kind = Msvc if PureWindowsPath(path).stem.lower() in _MSVC_PROGRAMS else Compiler
            kept = (one for one in arguments if not _UNSAFE_FLAGS.fullmatch(one))
            return kind((str(Path(path).absolute()), *kept))
    looked_for = f"CC names {named}, which" if named else f"{', '.join(usual[:-1])} or {usual[-1]}"
    cure = "MinGW-w64, or use Visual Studio's developer prompt" if _ON_WINDOWS else "gcc or clang"
    raise RecbfError(
        f"this needs a C compiler, and {looked_for} was not found; install {cure}, or set CC"
    )


@contextmanager
def floating_point_mode_kept() -> Iterator[None]:
    """Undoes what a library that was linked with fast math does to this thread as it is loaded."""
    runtime = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    saved = ctypes.create_string_buffer(256)  # larger than any fenv_t
    is_saved = hasattr(runtime, "fegetenv") and runtime.fegetenv(saved) == 0
    try:
        yield
    finally:
        if is_saved:
            runtime.fesetenv(saved)


def user_cache_folder() -> Path:
    named = os.environ.get("LOCALAPPDATA" if _ON_WINDOWS else "XDG_CACHE_HOME")
    return Path(named or Path.home() / ".cache")


def is_device(path: Path) -> bool:
    """A name such as /dev/stdout or NUL."""
    if _ON_WINDOWS:
        return path.name.upper() in ("NUL", "CON")
    return path.parent == Path("/dev")


def print_utf8(text: str) -> None:
    """A line for another program to read, the same whatever the locale."""
    stream = getattr(sys.stdout, "buffer", None)
    if stream is None:
        print(text)
        return
    sys.stdout.flush()
    # A file name that the locale cannot decode gets its own bytes back.
    stream.write(f"{text}\n".encode(errors="surrogateescape"))
    stream.flush()


def processor_count() -> int:
    """How many this process may run on."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def own_process_group() -> dict[str, Any]:
    """Arguments of `Popen` that keep Ctrl-C from the child, so that its parent decides."""
    if _ON_WINDOWS:
        return {"creationflags": _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def die_with_parent() -> None:
    """Have the system kill this process when its parent ends. Only Linux can."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
