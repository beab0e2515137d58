"""What all pictures share."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from recbf.graph.floats import Array
from recbf.simulate.ending import Ending
from recbf.simulate.run import Run

UNSAFE_GREY = "0.88"

# Okabe and Ito's colours, which stay distinct under colour blindness.
_COLOURS = {
    "hocbf": "#D55E00",
    "breeden": "#009E73",
    "backstepping": "#CC79A7",
    "rectified_backstepping": "#E69F00",
    "none": "0.35",
}
_RECBF_COLOUR = "#0072B2"
_SETTINGS = {
    "text.parse_math": False,  # users' names are plain text
    "font.size": 9,
    "axes.titlesize": 10,
    "lines.linewidth": 1.4,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.hashsalt": "recbf",
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DRAWABLE = 1e100


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def save(figure: Figure, stream: BinaryIO, file_format: str) -> None:
    figure.savefig(stream, format=file_format, dpi=130, metadata=_UNDATED.get(file_format))


def colour(run: Run) -> str:
    return _COLOURS.get(run.label, _RECBF_COLOUR)


def title(run: Run) -> str:
    return run.label if run.trial["filtered"] else "unfiltered"


def leading(runs: Sequence[Run]) -> Run:
    """The run whose details are drawn where there is room for only one's."""
    return next((run for run in runs if run.trial["filtered"]), runs[0])


def drawable(values: ArrayLike) -> Array:
    return np.asarray(np.clip(np.asarray(values), -_DRAWABLE, _DRAWABLE), float)


def extent(run: Run, values: Array) -> list[float]:
    """The range worth showing. A run that blew up would flatten everything else, so it is cut."""
    finite = drawable(values[np.isfinite(values)])
    if not finite.size:
        return []
    low, high = finite.min(), finite.max()
    if run.ending is not Ending.FINISHED:
        usual_low, usual_high = np.percentile(finite, [5, 95])
        room = usual_high - usual_low
        low, high = max(low, usual_low - room), min(high, usual_high + room)
    return [float(low), float(high)]


def padded(values: list[float]) -> tuple[float, float]:
    low, high = (min(values), max(values)) if values else (0.0, 0.0)
    margin = 0.07 * (high - low) if high - low > 1e-9 * abs(high) else 0.1 * abs(high) or 1.0
    return low - margin, high + margin


def shared_legend(figure: Figure, panels: list[Axes]) -> None:
    entries: dict[str, Artist] = {}
    for panel in panels:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    fitting = max(2, int(figure.get_figwidth() / 1.55))
    columns = math.ceil(len(entries) / math.ceil(len(entries) / fitting))
    place: Any = "outside lower center"  # which matplotlib's annotations leave out
    figure.legend(list(entries.values()), list(entries), loc=place, ncols=columns)
