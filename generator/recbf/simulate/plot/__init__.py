"""Pictures of runs. matplotlib is an extra, so only the modules below this one import it."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO

from recbf.errors import RecbfError
from recbf.model.names import quoted, suggestion
from recbf.model.types import Model
from recbf.simulate.run import Run

_FORMATS = (".png", ".svg", ".pdf")


def phase_states(model: Model, names: str) -> tuple[int, int]:
    """The positions of the two states in "X,Y"."""
    states = [state.name for state in model.states]
    pair = [name.strip() for name in names.split(",")]
    if len(pair) != 2 or pair[0] == pair[1]:
        raise RecbfError(f"--phase needs two different states as X,Y, not {quoted(names)}")
    for name in pair:
        if name not in states:
            raise RecbfError(f"--phase: {quoted(name)} is not a state{suggestion(name, states)}")
    return states.index(pair[0]), states.index(pair[1])


def check_request(model: Model, path: Path, phase: str | None) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise RecbfError(f"{path}: a plot's name must end in {', '.join(_FORMATS)}")
    if phase:
        phase_states(model, phase)
    if not find_spec("matplotlib"):
        raise RecbfError("plots need matplotlib; install it with: pip install matplotlib")


def write_plot(runs: Sequence[Run], path: Path, phase: str | None, stream: BinaryIO) -> None:
    """The runs against time, or in the plane of two states; `path` gives the format."""
    from recbf.simulate.plot.history import history_figure
    from recbf.simulate.plot.phase import phase_figure
    from recbf.simulate.plot.style import house_style, save

    with house_style():
        if phase:
            figure = phase_figure(runs, phase_states(runs[0].model, phase))
        else:
            figure = history_figure(runs)
        save(figure, stream, path.suffix.lower().removeprefix("."))
