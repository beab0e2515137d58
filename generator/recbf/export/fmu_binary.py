"""An FMU's shared library, and the folder that FMI gives to its platform."""

from __future__ import annotations

import struct
from collections.abc import Mapping

from recbf.emit.c_names import ModelNames
from recbf.emit.render import render
from recbf.errors import RecbfError
from recbf.export.fmu_sources import FOLDER, PRECISION, PREFIX_HEADER
from recbf.model.types import Model
from recbf.native.compiler import PLAIN_FLAGS, Unit, library_file
from recbf.platforms import Msvc, find_compiler

# By the machine's number in ELF, PE and Mach-O: its name in FMI 3, and its bits.
_MACHINES = {
    "linux": {3: ("x86", 32), 62: ("x86_64", 64), 40: ("aarch32", 32), 183: ("aarch64", 64)},
    "windows": {0x14C: ("x86", 32), 0x8664: ("x86_64", 64), 0xAA64: ("aarch64", 64)},
    "darwin": {0x1000007: ("x86_64", 64), 0x100000C: ("aarch64", 64)},
}


def _system_and_machine(library: bytes) -> tuple[str, int]:
    if library.startswith(b"\x7fELF"):
        return "linux", struct.unpack_from("<H", library, 18)[0]
    if library.startswith(b"MZ"):
        (header,) = struct.unpack_from("<I", library, 60)
        return "windows", struct.unpack_from("<H", library, header + 4)[0]
    return "darwin", struct.unpack_from("<I", library, 4)[0]


def platform_folders(library: bytes, fmi: int) -> list[str]:
    """Read from the library itself, since CC may name a cross-compiler."""
    system, number = _system_and_machine(library)
    if number not in _MACHINES[system]:
        raise RecbfError("recbf knows no FMI name for this compiler's target")
    machine, bits = _MACHINES[system][number]
    by_machine, by_bits = f"{machine}-{system}", f"{system.replace('windows', 'win')}{bits}"
    if fmi == 3:
        return [by_machine]
    # FMI 2 keeps its own names for x86, but FMPy and others look for them on Arm too.
    return [by_bits] if machine.startswith("x86") else [by_machine, by_bits]


def _units(model: Model, fmi: int, package: Mapping[str, str]) -> list[Unit]:
    sources = {name.removeprefix(FOLDER): text for name, text in package.items()}
    names = ModelNames(model, PRECISION)
    sources[f"fmi{fmi}Functions.h"] = render("export/fmi_stand_in.h.j2", names, fmi=fmi)
    sources[PREFIX_HEADER] = ""  # a shared library has no prefix
    headers = {name: text for name, text in sources.items() if name.endswith(".h")}
    # Two FMUs in one process must not call each other's filter or runtime.
    hidden = () if isinstance(find_compiler(), Msvc) else ("-fvisibility=hidden",)
    flags = (*PLAIN_FLAGS, *hidden, "-DRECBF_NO_SINGLE")
    # Without the model's headers, one cached runtime serves every model.
    needs = {"recbf.c": {name: headers[name] for name in ("recbf.h", PREFIX_HEADER)}}
    return [
        Unit(name, {name: text, **needs.get(name, headers)}, flags)
        for name, text in sources.items()
        if name.endswith(".c")
    ]


def files(model: Model, fmi: int, package: Mapping[str, str]) -> dict[str, bytes]:
    try:
        path = library_file(_units(model, fmi, package))
        library = path.read_bytes()
        folders = platform_folders(library, fmi)
        return {f"binaries/{folder}/{model.name}{path.suffix}": library for folder in folders}
    except RecbfError as error:
        raise RecbfError(f"{error}\n--no-binary writes the FMU with its sources alone") from None
