"""The CSV of a run, and writing files whole or not at all."""

from __future__ import annotations

import csv
import io
import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from recbf.errors import RecbfError
from recbf.platforms import is_device
from recbf.simulate.run import Run

Writer = Callable[[BinaryIO], object]


def csv_header(run: Run) -> list[str]:
    """Every title starts with an identifier, so a spreadsheet never takes one for a formula."""
    return [title for titles, _ in run.columns() for title in titles]


def write_csv(run: Run, stream: BinaryIO) -> None:
    titles, header = csv_header(run), io.StringIO()
    csv.writer(header).writerow(titles)  # its line end makes it quote both CR and LF
    stream.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
    # Fifteen digits print a time such as 3 * 0.1 as 0.3; the other columns lose nothing.
    np.savetxt(stream, run.rows, ["%.15g", *["%.17g"] * (len(titles) - 1)], delimiter=",")


def _is_stream(path: Path) -> bool:
    """A pipe or a device, such as /dev/stdout, which must be written to and never replaced."""
    return is_device(path) or (path.exists() and not path.is_file())


def check_target(path: Path) -> None:
    """Refuse, before any long work, a file that plainly cannot be written."""
    try:
        if path.is_dir():
            raise RecbfError(f"{path}: this is a folder; name a file")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not (_is_stream(path) or (folder.is_dir() and os.access(folder, os.W_OK))):
            raise RecbfError(f"{path}: cannot write in {folder}")
    except OSError as error:
        raise RecbfError(f"{path}: cannot write it: {error.strerror}") from None


def write_whole(writers: Mapping[Path, Writer]) -> None:
    """Write each file beside its place, and move them there once all are complete."""
    staged: dict[Path, Path] = {}
    try:
        for index, (path, write) in enumerate(writers.items()):
            draft = path
            if not _is_stream(path):
                target = path.resolve()
                target.parent.mkdir(parents=True, exist_ok=True)
                draft = staged[target] = target.with_name(f".recbf-{os.getpid()}-{index}")
            with draft.open("ab" if draft is path else "wb") as stream:
                write(stream)
        for path, draft in staged.items():
            with suppress(FileNotFoundError):
                shutil.copymode(path, draft)
            draft.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RecbfError(f"{path}: cannot write it: {error.strerror}") from None
    finally:
        for draft in staged.values():
            draft.unlink(missing_ok=True)
