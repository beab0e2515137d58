"""What the motors can do, estimated from the dynamics at sampled states."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from recbf.graph.floats import Array, FloatFunction
from recbf.robot.mechanics import postures
from recbf.robot.parts import Dynamics, Joint

# The share of the sampled states at full speed that an estimate covers.
_MOST = 0.99
# However much the velocities may take of a motor, braking counts on this share of it.
_LEAST_SHARE = 0.5
_SINGULAR = 1e-10
_BISECTIONS = 30


class Motors:
    """Arrays have a row for each sampled state. `low` and `high` bound the torques."""

    def __init__(
        self, joints: Sequence[Joint], dynamics: Dynamics, speeds: Array, bounds: Array
    ) -> None:
        states = [*(one.position for one in joints), *(one.velocity for one in joints)]
        self._function = FloatFunction([*dynamics.bias, *chain(*dynamics.mass)], states)
        self._low, self._high = bounds.T
        self._speeds = speeds
        self._positions = postures.sampled_positions(joints).T
        # Half of the velocities are at a limit.
        self._velocities = speeds * np.clip(2 * postures.uniform(len(joints), seed=1).T, -1, 1)
        self._mass, self._bias = self._at(self._positions, self._velocities)
        _, self._gravity = self._at(self._positions, 0 * self._velocities)

    def _at(self, positions: Array, velocities: Array) -> tuple[Array, Array]:
        values, size = self._function(np.hstack([positions, velocities]).T).T, len(self._speeds)
        return values[:, size:].reshape(-1, size, size), values[:, :size]

    def massless_joint(self) -> int | None:
        """The joint that has most part in a motion without kinetic energy, if there is one."""
        diagonal = np.diagonal(self._mass, axis1=1, axis2=2)
        if diagonal.min() <= 0:
            return int(diagonal.min(axis=0).argmin())
        scale = 1 / np.sqrt(diagonal)
        values, vectors = np.linalg.eigh(self._mass * scale[:, :, None] * scale[:, None, :])
        worst = values[:, 0].argmin()
        return int(np.abs(vectors[worst, :, 0]).argmax()) if values[worst, 0] < _SINGULAR else None

    def _left_by(self, torques: Array) -> Array:
        return np.asarray(np.minimum(self._high - torques, torques - self._low))

    def overloaded(self) -> list[int]:
        """The joints that cannot hold the arm against gravity in some posture."""
        return np.flatnonzero(self._left_by(self._gravity).min(axis=0) <= 0).tolist()

    def braking(self, ceilings: Array) -> Array:
        """Decelerations that the joints can have together, each in proportion to its most alone.

        Their loads on a motor add in squares, since all seldom brake at once in the worst way.
        """
        at_rest = self._left_by(self._gravity).min(axis=0)
        at_rest = np.where(at_rest > 0, at_rest, _LEAST_SHARE * (self._high - self._low) / 2)
        spare = np.maximum(self._left_by(self._bias), _LEAST_SHARE * at_rest)
        loads = np.abs(self._mass) / np.maximum(spare, 1e-12)[:, :, None]
        alone = 1 / np.maximum(np.quantile(loads.max(axis=1), _MOST, axis=0), 1e-12)
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            share = (low + high) / 2
            needed = (loads**2 @ np.minimum(share * alone, ceilings) ** 2).max(axis=1)
            low, high = (share, high) if np.quantile(needed, _MOST) <= 1 else (low, share)
        return np.asarray(np.minimum(high * alone, ceilings))

    def remainders(self, rates: Array, period: float) -> Array:
        """By joint, how far the mean acceleration under a held torque strays from the first.

        The accelerations are as large as the motors and speed rows with these `rates` allow.
        """
        signs = np.sign(postures.uniform(len(rates), seed=2).T)
        wanted = rates * (signs * self._speeds - self._velocities)
        extra = np.einsum("nij,nj->ni", self._mass, wanted)
        room = np.where(extra > 0, self._high - self._bias, self._bias - self._low)
        share = np.clip((room / np.maximum(np.abs(extra), 1e-12)).min(axis=1, keepdims=True), 0, 1)
        first, torques = share * wanted, self._bias + share * extra
        velocities = self._velocities + period * first
        mass, bias = self._at(self._positions + period * self._velocities, velocities)
        last = np.linalg.solve(mass, (torques - bias)[:, :, None])[:, :, 0]
        return np.asarray(np.quantile(np.abs(last - first) / 2, _MOST, axis=0))
