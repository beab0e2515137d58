"""The arm's spheres and axes as numbers, in many postures at once."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain

import numpy as np

from recbf.graph.floats import Array, FloatFunction
from recbf.robot.mechanics.spatial import value_of
from recbf.robot.mechanics.tree import Tree
from recbf.robot.parts import Frame, Joint, Sphere

SAMPLES = 1024


def short(value: float, digits: int = 2) -> Fraction:
    """A figure from samples, in so few digits that every machine finds the same."""
    # The factor takes a value that is exactly halfway, such as 0.125, off the tie.
    return Fraction(f"{value * (1 + 1e-7):.{digits}g}")


def uniform(rows: int, seed: int) -> Array:
    """Numbers between −1 and 1, from the generator whose stream NumPy never changes."""
    return np.random.RandomState(seed).uniform(-1, 1, (rows, SAMPLES))


def travel(joint: Joint) -> tuple[float, float]:
    """The joint's range; without a limit, one turn or two metres of it."""
    width = 2 if joint.slides else 2 * math.pi
    if joint.lower is not None:
        return float(joint.lower), float(
            joint.lower + width if joint.upper is None else joint.upper
        )
    high = width / 2 if joint.upper is None else float(joint.upper)
    return high - width, high


def sampled_positions(joints: Sequence[Joint]) -> Array:
    """A row for each joint, and a column for each posture."""
    low, high = np.array([travel(joint) for joint in joints]).T[:, :, None]
    return np.asarray((low + high) / 2 + (high - low) / 2 * uniform(len(joints), seed=0))


def rest_position(joint: Joint) -> Fraction:
    """0 if that is well within the joint's range, and else the middle."""
    low, high = travel(joint)
    return Fraction(0) if min(-low, high) > (high - low) / 10 else short((low + high) / 2, 3)


class Postures:
    """Each array has the three coordinates, and then a column for each posture."""

    def __init__(self, frames: FloatFunction, positions: Array) -> None:
        values = frames(positions).reshape(-1, 6, 3, positions.shape[1])
        self._rotations, self._origins = values[:, :3], values[:, 3]
        self._angular, self._linear = values[:, 4], values[:, 5]

    def centres(self, spheres: Sequence[Sphere]) -> Array:
        """By sphere."""
        local = np.array([[value_of(entry) for entry in one.centre] for one in spheres])
        bodies = [sphere.body for sphere in spheres]
        turned = np.einsum("sijn,sj->sin", self._rotations[bodies], local)
        return np.asarray(self._origins[bodies] + turned)

    def levers(self, body: int, points: Array) -> Array:
        """By point: how fast it moves, per unit of the driver, with the body's own joint."""
        velocities = self._linear[body] + np.cross(self._angular[body][None], points, axis=1)
        return np.asarray(np.linalg.norm(velocities, axis=1))


def frame_function(tree: Tree, frames: Sequence[Frame]) -> FloatFunction:
    entries = (chain(*f.pose.rotation, f.pose.origin, f.angular, f.linear) for f in frames)
    return FloatFunction(chain(*entries), (joint.position for joint in tree.joints))
