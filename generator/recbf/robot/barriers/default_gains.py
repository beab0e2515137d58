"""The gains of a robot's rows, from its limits, its inertia and the period.

docs/reference/robots.md gives these rules in words.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from recbf.graph.floats import Array
from recbf.robot.barriers.effort import Motors
from recbf.robot.mechanics.postures import short, travel
from recbf.robot.parts import Control, Joint, RowGains

# What the user gives: by table and key, a value for each joint by its index, or under None for all.
Overrides = Mapping[tuple[str, str], Mapping[int | None, Fraction]]

GAIN_KEYS = {
    "position": ("braking", "standoff", "rate", "margin"),
    "speed": ("rate", "margin"),
    "clearance": ("braking", "standoff", "rate", "margin"),
}

# In 1/s. A long period lowers each, so that it uses up at most `_PERIOD_SHARE` of h.
_BRAKING_RATE, _SPEED_RATE, _VELOCITY_RATE, _PERIOD_SHARE = 100.0, 50.0, 10.0, 0.2
# No joint is counted on to stop from its top speed in less than this time, or so many periods.
_STOP_SECONDS, _STOP_PERIODS = 0.125, 20
# At top speed, alpha makes the braking curve this much steeper than `braking` alone.
_ALPHA_SHARE, _STEEPNESS = 0.1, 1.16
_BRAKING_SHARE = 0.75  # of a limit on the acceleration
# For a joint that turns and one that slides, in radians and metres.
_STANDOFFS, _ASSUMED_SPEEDS, _TOP_SPEEDS = (0.005, 0.002), (3.0, 1.0), (10.0, 5.0)
# Of a speed limit, what its margin holds back.
_LEAST_SPEED_SHARE, _MOST_SPEED_SHARE = 0.01, 0.25
_CLEARANCE_SHARE = 0.01  # of the arm's reach


def design_speeds(joints: Sequence[Joint]) -> Array:
    """The speed limits, with a usual value for one that is missing or is a placeholder."""
    speeds = (min(j.speed or _ASSUMED_SPEEDS[j.slides], _TOP_SPEEDS[j.slides]) for j in joints)
    return np.array(list(speeds), dtype=float)


class GainDesigner:
    """`bounds` has a row [low, high] for each input, and `motors` comes with torque control."""

    def __init__(
        self,
        joints: Sequence[Joint],
        control: Control,
        period: float,
        bounds: Array,
        motors: Motors | None,
        overrides: Overrides,
    ) -> None:
        self._joints, self._control, self._period = joints, control, period
        self._overrides, self.speeds = overrides, design_speeds(joints)
        indices = range(len(joints))
        most = self.speeds / max(_STOP_SECONDS, _STOP_PERIODS * period)
        if motors:
            allowed = np.array([joint.acceleration or np.inf for joint in joints], float)
            most = np.minimum(most, _BRAKING_SHARE * allowed)
            most = motors.braking(most * _STEEPNESS) / _STEEPNESS
        elif control is Control.ACCELERATION:
            allowed = np.minimum(-bounds[:, 0], bounds[:, 1])
            most = np.where(allowed > 0, np.minimum(most, _BRAKING_SHARE * allowed), most)
        self.braking = np.array(
            [self._value("position", "braking", j, most[j]) for j in indices], float
        )
        self._speed_rates = np.array([self._rate("speed", j, _SPEED_RATE) for j in indices], float)
        self._remainders = motors.remainders(self._speed_rates, period) if motors else 0 * most

    def undersampled(self) -> list[int]:
        """The joints whose acceleration changes within a period by more than a margin covers."""
        most = _MOST_SPEED_SHARE * self._speed_rates * self.speeds
        return np.flatnonzero(self._remainders > most).tolist()

    def _value(self, table: str, key: str, joint: int | None, default: float) -> Fraction:
        given = self._overrides.get((table, key), {})
        return given.get(joint, given.get(None, short(default)))

    def _rate(self, table: str, joint: int | None, fastest: float) -> Fraction:
        return self._value(table, "rate", joint, min(fastest, _PERIOD_SHARE / self._period))

    def _distance_gains(
        self,
        table: str,
        joint: int | None,
        standoff: float,
        braking: float,
        speed: float,
        remainder: float,
    ) -> RowGains:
        """For a ψ that approaches at up to `speed`, with `remainder` in its second derivative."""
        distance = self._value(table, "standoff", joint, standoff)
        if self._control is Control.VELOCITY:
            rate = self._rate(table, joint, _VELOCITY_RATE)
            return RowGains(rate, rate * distance + self._value(table, "margin", joint, 0))
        rate = self._rate(table, joint, _BRAKING_RATE)
        stop = self._value(table, "braking", joint, braking)
        alpha = min(short(_ALPHA_SHARE * stop / speed), rate)
        # On the braking curve, h changes by speed/braking for each unit of ψ̇.
        margin = np.clip(remainder * speed / stop / 2, 0.1 * rate * standoff, 3 * rate * standoff)
        epsilon = short(math.sqrt(2 * stop * distance))
        return RowGains(rate, self._value(table, "margin", joint, margin), stop, alpha, epsilon)

    def position(self, index: int) -> RowGains:
        joint = self._joints[index]
        low, high = travel(joint)
        standoff = min(_STANDOFFS[joint.slides], (high - low) / 100)
        estimates = self.braking[index], self.speeds[index], self._remainders[index]
        return self._distance_gains("position", index, standoff, *estimates)

    def speed(self, index: int) -> RowGains:
        rate = self._rate("speed", index, _SPEED_RATE)
        whole = float(rate) * self.speeds[index]
        margin = np.clip(
            2 * self._remainders[index], _LEAST_SPEED_SHARE * whole, _MOST_SPEED_SHARE * whole
        )
        return RowGains(rate, self._value("speed", "margin", index, margin))

    def clearance(self, levers: Array, reach: float) -> RowGains:
        """`levers` holds, by joint, the most that a sphere moves per unit of it."""
        speed, braking = (levers * self.speeds).max(), (levers * self.braking).max() / 3
        # Besides the joints' own remainders, a gap's Jacobian changes within a period.
        jacobian_drift = (
            self._period * self.speeds.max() * (levers * self._speed_rates * self.speeds).max()
        )
        remainder = (levers * self._remainders).max() + jacobian_drift
        standoff = _CLEARANCE_SHARE * reach
        return self._distance_gains("clearance", None, standoff, braking, speed, remainder)
