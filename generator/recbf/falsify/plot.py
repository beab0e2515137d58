"""The picture of the safe set and of the states that fail."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import BinaryIO

from recbf.derive.derivation import Derivation
from recbf.falsify.searcher import SearchFindings
from recbf.simulate.output import write_whole
from recbf.simulate.plot import check_request


def _write(findings: SearchFindings, file_format: str, stream: BinaryIO) -> None:
    # matplotlib is an extra.
    from recbf.falsify.figure import set_figure
    from recbf.simulate.plot.style import house_style, save

    with house_style():
        save(set_figure(findings), stream, file_format)


def save_plot(derivation: Derivation, findings: SearchFindings, path: Path) -> None:
    check_request(derivation.model, path, None)
    write_whole({path: partial(_write, findings, path.suffix.lower().removeprefix("."))})
