"""The two kinds of export, and the zip file that holds either."""

from __future__ import annotations

import io
import stat
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from recbf.derive.derivation import Derivation
from recbf.emit.precision import Precision
from recbf.errors import Problem, RecbfError
from recbf.export import arduino_library, fmu_binary, fmu_sources
from recbf.export.fmu_timing import timing_warning
from recbf.model.load import PathLike
from recbf.model.types import Model
from recbf.simulate.output import check_target, write_whole

_UNIX = 3


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """With no trace of the date, the system or the user."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system = _UNIX
            entry.external_attr = (stat.S_IFREG | 0o644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return content.getvalue()


@dataclass(frozen=True)
class Package:
    """An FMU of the version `fmi`, or without one an Arduino library."""

    path: Path
    fmi: int | None = None
    has_binary: bool = False

    @property
    def precision(self) -> Precision:
        return fmu_sources.PRECISION if self.fmi else arduino_library.PRECISION

    def sources(self, derivation: Derivation) -> dict[str, str]:
        """Every file but the binary, by its path in the archive."""
        if self.fmi:
            return fmu_sources.files(derivation, self.fmi)
        return arduino_library.files(derivation)

    def warnings(self, model: Model) -> list[Problem]:
        warning = timing_warning(model) if self.fmi else None
        return [warning] if warning else []

    def write(self, model: Model, sources: Mapping[str, str]) -> None:
        files = {name: text.encode() for name, text in sources.items()}
        if self.fmi and self.has_binary:
            files |= fmu_binary.files(model, self.fmi, sources)
        write_whole({self.path: lambda stream: stream.write(_zipped(files))})


def _target(file: PathLike, suffix: str) -> Path:
    path = Path(file)
    check_target(path)
    if path.is_file() and path.suffix.lower() != suffix:
        raise RecbfError(f"{path}: not overwritten, because its name does not end in {suffix}")
    return path


def choose_package(
    fmu: PathLike | None, arduino: PathLike | None, fmi: int, binary: bool
) -> Package:
    if fmi not in (2, 3):
        raise RecbfError(f"unknown FMI version {fmi!r}: there are 2 and 3")
    if fmu is not None and arduino is None:
        return Package(_target(fmu, ".fmu"), int(fmi), binary)
    if arduino is not None and fmu is None:
        return Package(_target(arduino, ".zip"))
    raise RecbfError("name one file to write, as either `fmu` or `arduino`")
