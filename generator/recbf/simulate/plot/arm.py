"""A robot's spheres among the obstacles, from above and from the side."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from recbf.model.robot_interface import Sketch
from recbf.simulate.numbers import StateFunction
from recbf.simulate.plot.style import colour, leading
from recbf.simulate.run import Run


def _view(
    panel: Axes, runs: Sequence[Run], sketch: Sketch, time: float, upright: int, moment: str
) -> None:
    run = leading(runs)
    row, axes = int(run.row_at(time)), [0, upright]
    ends = [end for segment in sketch.segments for end in segment]
    centres = [centre for centre, _ in sketch.spheres]
    function = StateFunction(run.model, (x for point in (*ends, *centres) for x in point))
    points = function(time, run.x[row], run.plant_parameters).reshape(-1, 3)[:, axes]
    for segment in points[: len(ends)].reshape(-1, 2, 2):
        panel.plot(*segment.T, "k.-", lw=0.8, ms=3)
    for (_, radius), (x, y) in zip(sketch.spheres, points[len(ends) :], strict=True):
        panel.add_patch(Circle((x, y), float(radius), color=colour(run), alpha=0.2, lw=0))
    for item in run.items[sketch.obstacles][row] if sketch.obstacles else ():
        panel.add_patch(Circle(tuple(item[axes]), item[-1], color="0.4", alpha=0.5, lw=0))
    panel.set(xlabel="x", ylabel="xyz"[upright], title=f"{moment}, t = {time:.3g} s")
    panel.set_aspect("equal", adjustable="datalim")


def arm_views(run: Run) -> list[Callable[[Axes, Sequence[Run]], None]]:
    """At the start, and at the least clearance."""
    sketch = run.model.robot.sketch() if run.model.robot else None
    if not sketch:
        return []
    gaps = [k for k, one in enumerate(run.model.constraints) if one.is_of_spheres]
    nearest = gaps[int(np.argmin(run.least_psi[gaps]))]
    closest = run.t[run.row_at(run.outcome["least_psi_time"][nearest])]
    return [
        partial(_view, sketch=sketch, time=float(time), upright=upright, moment=moment)
        for moment, time in (("start", run.t[0]), ("least clearance", closest))
        for upright in (1, 2)
    ]
