"""ψ and the safe set on a grid of states, with the items where they are at that time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from recbf.graph.floats import Array
from recbf.graph.node import symbols_in
from recbf.simulate.plot.style import UNSAFE_GREY, drawable
from recbf.simulate.run import Run

Pair = tuple[int, int]
Window = Sequence[tuple[float, float]]

# Of one evaluation, since every node of a large graph holds an array meanwhile.
_MOST_POINTS = 8000


def states_in(run: Run, constraint: int) -> list[int]:
    """The positions of the states that ψ holds."""
    held = set(symbols_in([run.model.constraints[constraint].psi]))
    return [index for index, state in enumerate(run.model.states) if state in held]


def enforced(run: Run) -> list[int]:
    """The hard constraints, or all if there is none. The gaps of spheres are too many to draw."""
    constraints = run.model.constraints
    return [k for k in run.hard or range(len(constraints)) if not constraints[k].is_of_spheres]


def plane(state: Array, pair: Pair, window: Window, count: int) -> Array:
    """A square grid through one state."""
    states = np.tile(state, (count, count, 1))
    grids = np.meshgrid(*(np.linspace(low, high, count) for low, high in window))
    states[..., pair[0]], states[..., pair[1]] = grids
    return states


def least(
    run: Run, constraints: Iterable[int], times: ArrayLike, grid: Array, safe_set: bool = False
) -> Array:
    """The least ψ, or level of the safe sets, over the constraints and items; -1 if undefined."""
    shape = np.broadcast_shapes(np.shape(times), grid.shape[:-1])
    values = np.full(shape, np.inf)
    parts = np.array_split(np.arange(len(grid)), 1 + values.size // _MOST_POINTS)
    for index in constraints:
        constraint = run.model.constraints[index]
        roots = run.derivation.barriers[index].safe_set if safe_set else [constraint.psi]
        for part in parts:
            for levels in run.each_item(constraint, roots, times, grid[part]):
                values[part] = np.minimum(values[part], levels.min(axis=-1))
    return drawable(np.nan_to_num(values, nan=-1))


def shade_unsafe(panel: Axes, x: Array, y: Array, psi: Array) -> None:
    if (psi < 0).any():
        panel.contourf(x, y, psi, [-np.inf, 0], colors=UNSAFE_GREY, zorder=0)
        panel.fill([], [], color=UNSAFE_GREY, label="ψ < 0")
