"""Which spheres a joint moves, and which pairs of them can meet."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations, product

import numpy as np

from recbf.graph.floats import Array
from recbf.robot.mechanics import postures
from recbf.robot.mechanics.postures import Postures
from recbf.robot.mechanics.tree import Tree
from recbf.robot.parts import Frame, Sphere

Pair = tuple[Sphere, Sphere]

_GRID_POINTS = 4096
_MOST_STEPS = 64
_MOST, _MANY = 0.5, 0.1  # as shares of the postures
_BULGE = 0.5  # about how much of its radius a cover lies outside its shape


@dataclass(frozen=True)
class Pairs:
    kept: list[Pair]
    touching: list[Pair]  # so often that to keep them apart would cripple the arm


def _is_touching(pair: Pair, gaps: Array, near: float) -> bool:
    """Whether the pair is near in most postures, or in many but only where its covers bulge."""
    share = (gaps < 0).mean()
    bulge = _BULGE * sum(float(sphere.radius) for sphere in pair if sphere.is_cover)
    return bool(share > _MOST or (share > _MANY and bulge and -gaps.min() - near < bulge))


class SphereLayout:
    """The spheres of a tree over its whole range."""

    def __init__(self, tree: Tree, frames: Sequence[Frame], spheres: Sequence[Sphere]) -> None:
        self._tree, self._spheres = tree, spheres
        self._frames = postures.frame_function(tree, frames)
        self._sampled = postures.sampled_positions(tree.joints)
        sample = Postures(self._frames, self._sampled)
        levers = np.zeros((len(spheres), len(tree.joints), postures.SAMPLES))
        centres = sample.centres(spheres)
        for own, sphere, centre in zip(levers, spheres, centres, strict=True):
            for body in tree.chain(sphere.body):
                own[tree.bodies[body].driver] += sample.levers(body, centre[None])[0]
        # By sphere and joint, the most that the one moves per unit of the other.
        self.levers: Array = levers.max(axis=2)
        self.reach = float(np.ptp(centres, axis=2).max()) / 2

    def _grid(self, drivers: Sequence[int]) -> tuple[Array, Array]:
        """The centres of equal cells over some joints' ranges, and each joint's half-width."""
        joints = self._tree.joints
        steps = min(_MOST_STEPS, int(_GRID_POINTS ** (1 / len(drivers)) + 1e-9))
        shares = (np.indices([steps] * len(drivers)).reshape(len(drivers), -1) + 0.5) / steps
        positions, reach = np.zeros((len(joints), shares.shape[1])), np.zeros(len(joints))
        for driver, share in zip(drivers, shares, strict=True):
            low, high = postures.travel(joints[driver])
            positions[driver], reach[driver] = low + (high - low) * share, (high - low) / steps / 2
        return positions, reach

    def _is_covered(self, body: int) -> bool:
        """Whether the travel of its driver takes the body through every pose that it can have."""
        own = self._tree.bodies[body]
        joint = self._tree.joints[own.driver]
        is_periodic = not (own.slides or joint.slides) and own.multiplier.denominator == 1
        return is_periodic or (joint.lower is not None and joint.upper is not None)

    def _between(self, one: int, other: int, near: float) -> Iterator[tuple[Pair, bool]]:
        """The pairs on two bodies that may come near, and whether they count as touching.

        Within a cell, a joint moves a sphere by at most its lever at the cell's centre times the
        half-width. So a pair that is dropped is never near.
        """
        tree = self._tree
        chains = tree.chain(one), tree.chain(other)
        paths = [[body for body in chains[k] if body not in chains[1 - k]] for k in (0, 1)]
        moving = [*paths[0], *paths[1]]
        positions, reach = self._grid(sorted({tree.bodies[body].driver for body in moving}))
        grid = Postures(self._frames, positions)
        sides = []
        for end, path in zip((one, other), paths, strict=True):
            spheres = [sphere for sphere in self._spheres if sphere.body == end]
            centres = grid.centres(spheres)
            slack = np.zeros((len(spheres), positions.shape[1]))
            for body in path:
                slack += grid.levers(body, centres) * reach[tree.bodies[body].driver]
            sides.append(list(zip(spheres, centres, slack, strict=True)))
        is_covered = all(map(self._is_covered, moving))
        for (first, here, slack), (second, there, more) in product(*sides):
            gaps = np.linalg.norm(here - there, axis=0) - float(first.radius + second.radius) - near
            if not is_covered or (gaps - slack - more).min() < 0:
                yield (first, second), _is_touching((first, second), gaps, near)

    def _may_collide(self, one: int, other: int) -> bool:
        """Neighbours overlap at their joint, and a gripper's fingers are meant to meet."""
        first, second = self._tree.bodies[one], self._tree.bodies[other]
        are_fingers = one and (first.parent, first.driver) == (second.parent, second.driver)
        return second.parent != one and not are_fingers

    def pairs(self, near: Fraction, ignored: Collection[frozenset[str]]) -> Pairs:
        """`ignored` holds pairs of links."""
        found = Pairs([], [])
        for bodies in combinations(sorted({sphere.body for sphere in self._spheres}), 2):
            if self._may_collide(*bodies):
                for pair, is_touching in self._between(*bodies, float(near)):
                    if frozenset(sphere.link for sphere in pair) not in ignored:
                        (found.touching if is_touching else found.kept).append(pair)
        return found

    def clear_posture(
        self, wanted: Sequence[Fraction], pairs: Sequence[Pair], near: Fraction
    ) -> list[Fraction]:
        """The wanted posture if no pair is near in it, or else the nearest sample that is clear."""
        start = np.array(wanted, dtype=float)[:, None]
        candidates = np.hstack([start, np.round((start + self._sampled) / 2, 3)])
        centres = Postures(self._frames, candidates).centres(self._spheres)
        places = dict(zip(self._spheres, centres, strict=True))
        is_clear = np.ones(candidates.shape[1], dtype=bool)
        for first, second in pairs:
            distances = np.linalg.norm(places[first] - places[second], axis=0)
            is_clear &= distances > float(first.radius + second.radius + near)
        best = np.where(is_clear, np.abs(candidates - start).sum(axis=0), np.inf).argmin()
        return [Fraction(f"{value:.3f}") for value in candidates[:, best]] if best else [*wanted]
