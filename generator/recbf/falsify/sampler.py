"""Hostile trials: drawn at random, or near those that came closest to breaking."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from recbf.falsify.engine import Engine, Trials
from recbf.falsify.region import Region
from recbf.graph.floats import Array, Mask

# How far a nominal input goes, in input sizes. Far ones reach the corners of what the rows allow.
_BOUNDED_NOMINAL, _UNBOUNDED_NOMINAL = 30.0, 3.0
# In a far search, how many times further the states and inputs go where nothing limits them.
_FAR_STATES, _FAR_INPUTS = 30.0, 1000.0
_AT_AN_END = 0.8
_CORNER = 0.5  # the chance of each further pin
_LEAST_MOVE, _LARGEST_MOVE = 1e-4, 0.4


class Sampler:
    """Its trials are not yet settled, so they serve any gains."""

    def __init__(
        self, engine: Engine, region: Region, random: np.random.Generator, far: bool = False
    ) -> None:
        self.engine, self.region, self.random, self.far = engine, region, random, far
        self._width = np.ptp(region.states, axis=0)
        beyond = region.unlimited * np.outer([-1, 1], self._width)
        self.limits = region.states + beyond * (_FAR_STATES if far else 0.5)
        bounded = np.isfinite(region.inputs).all(axis=0)
        middles = np.where(bounded, region.inputs, 0).mean(axis=0)
        self._middles = np.clip(middles, *region.inputs)
        free = _UNBOUNDED_NOMINAL * (_FAR_INPUTS if far else 1)
        self._reach = np.where(bounded, _BOUNDED_NOMINAL, free)

    def strayed(self, trials: Trials) -> Mask:
        """Settling can carry a state further out than this sampler is meant to look."""
        if not self.region.unlimited.any():
            return np.zeros(len(trials), bool)
        low, high = np.where(self.region.unlimited, self.limits, [[-np.inf], [np.inf]])
        return np.asarray(((trials["x"] < low) | (trials["x"] > high)).any(axis=1))

    def _chance(self, share: float, *shape: int) -> Mask:
        return self.random.random(shape) < share

    def _between(self, least: Array | float, most: Array | float, count: int) -> Array:
        """A column, even in the logarithm."""
        return np.asarray(least * (most / least) ** self.random.random((count, 1)))

    def _within(self, ends: Array, count: int, at_an_end: float = _AT_AN_END) -> Array:
        shares = self.random.random((count, ends.shape[1]))
        shares = np.where(self._chance(at_an_end, *shares.shape), shares.round(), shares)
        return np.asarray(ends[0] + shares * (ends[1] - ends[0]))

    def _shares(self, count: int, width: int) -> Array:
        return self._within(np.outer([-1.0, 1.0], np.ones(width)), count)

    def _nominal(self, count: int) -> Array:
        shares = self.random.uniform(-1, 1, (count, len(self._reach)))
        lengths = self._between(1.0, self._reach, count)
        return np.asarray(self._middles + self.engine["input_size"] * shares * lengths)

    def _surround(self, trials: Trials) -> None:
        """Draws all of each trial but its state."""
        count, region = len(trials), self.region
        trials["t"] = self._within(region.times[:, None], count, 0)[:, 0]
        trials["ranged"] = self._within(region.parameters, count, _AT_AN_END / 2)
        for field in ("error", "disturbance"):
            trials[field] = self._shares(*trials[field].shape)
        trials["nominal"] = self._nominal(count)
        sent = self._shares(*trials["sent"].shape) * self.engine["input_size"]
        trials["sent"] = np.clip(self._middles + sent, *region.inputs)

    def _pins(self, trials: Trials) -> NDArray[np.intp]:
        """Some margins for each state, near ones more often."""
        count, most = trials["pins"].shape
        distances = abs(self.engine.measure(trials)[0]) / self.engine["margin_size"]
        luck = self.random.exponential(size=distances.shape) ** 2
        nearest = np.argsort((0.05 + np.minimum(distances, 3)) * luck, axis=1)[:, :most]
        pins = np.full((count, most), -1)
        wanted = self.random.geometric(1 - _CORNER, (count, 1)) > np.arange(nearest.shape[1])
        pins[:, : nearest.shape[1]] = np.where(wanted, nearest, -1)
        return pins

    def on_boundary(self, count: int, box: Array | None = None) -> Trials:
        trials = self.engine.blank(count)
        self._surround(trials)
        states = self._within(self.region.states if box is None else box, count, 0)
        if self.far:
            middle = self.region.states.mean(axis=0)
            chosen = self.region.unlimited.any(axis=0) & self._chance(0.7, *states.shape)
            stretch = np.where(chosen, self._between(1.0, _FAR_STATES, count), 1)
            states = np.clip(middle + stretch * (states - middle), *self.limits)
        trials["x"] = states
        trials["pins"] = self._pins(trials)
        return trials

    def within(self, boundary: Trials) -> Trials:
        """Trials between pairs of these states, many of them in a thin layer at the boundary."""
        count, trials = len(boundary), boundary.copy()
        self._surround(trials)
        shares = np.where(
            self._chance(0.5, count, 1),
            self.random.random((count, 1)),
            self._between(1e-3, 0.3, count),
        )
        trials["x"] += shares * (self.random.permutation(boundary["x"]) - boundary["x"])
        trials["pins"] = -1
        return trials

    def _repinned(self, pins: NDArray[np.intc]) -> NDArray[np.intc]:
        """Some lose a pin, and some gain one."""
        count, most = pins.shape
        pins, rows = pins.copy(), np.arange(count)
        held: NDArray[np.intp] = np.count_nonzero(pins >= 0, axis=1)
        change = self.random.random(count)
        pins[rows, (self.random.random(count) * held).astype(int)] |= -1 * (change < 0.2)
        added = self.random.integers(0, len(self.engine.layout.margins), (count,))
        gains = (change > 0.85) & (held < most) & (pins != added[:, None]).all(axis=1)
        pins[rows[gains], held[gains]] = added[gains]
        return np.take_along_axis(pins, np.argsort(pins < 0, axis=1, kind="stable"), axis=1)

    def near(self, parents: Trials) -> Trials:
        """Each trial with some of its numbers moved, by little or much, and a few drawn again."""
        count, region, size = len(parents), self.region, self.engine["input_size"]
        trials, fresh = parents.copy(), self.engine.blank(count)
        self._surround(fresh)
        stride = self._between(_LEAST_MOVE, _LARGEST_MOVE, count)
        unit, far_out = np.array([-1.0, 1.0]), size * self._reach
        moves = {
            "x": (self._width + abs(parents["x"] - region.states.mean(axis=0)), self.limits),
            "ranged": (np.ptp(region.parameters, axis=0), region.parameters),
            "error": (2, unit),
            "disturbance": (2, unit),
            "sent": (size, np.clip(self._middles + np.outer(unit, size), *region.inputs)),
            "nominal": (
                size + abs(parents["nominal"] - self._middles),
                self._middles + np.outer(unit, far_out),
            ),
        }
        for field, (width, ends) in moves.items():
            shape = parents[field].shape
            noise = self.random.standard_normal(shape) * self._chance(0.6, *shape)
            moved = np.clip(parents[field] + stride * width * noise, *ends)
            again = self._chance(0.0 if field == "x" else 0.1, *shape)
            trials[field] = np.where(again, fresh[field], moved)
        later = stride[:, 0] * np.ptp(region.times) * self.random.standard_normal(count)
        trials["t"] = np.clip(parents["t"] + later, *region.times)
        trials["pins"] = self._repinned(parents["pins"])
        return trials
