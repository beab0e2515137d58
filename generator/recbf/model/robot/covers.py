"""Spheres that contain a link's collision geometry."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product

from recbf.model.names import quoted
from recbf.model.robot import spatial as s
from recbf.model.robot.elements import Element
from recbf.model.robot.parts import Sphere
from recbf.model.robot.urdf import pose_of

# A centre in the shape's own frame, and a radius.
Ball = tuple[Sequence[Fraction], Fraction]

_RADIUS_STEP = Fraction(1, 10**5)
_MOST_SLICES = 6
# A slice is at most this long, as a share of the shape's width. Around a cylinder, its sphere is
# then 28% wider.
_SLICE_SHARE = Fraction(4, 5)


def radius_around(squared_distance: Fraction) -> Fraction:
    """The next round number above the root."""
    return (math.isqrt(math.floor(squared_distance / _RADIUS_STEP**2)) + 1) * _RADIUS_STEP


def slice_count(length: Fraction, width: Fraction) -> int:
    return max(1, min(_MOST_SLICES, math.ceil(length / max(_SLICE_SHARE * width, _RADIUS_STEP))))


def _middles(length: Fraction, count: int) -> list[Fraction]:
    return [length * Fraction(2 * k + 1 - count, 2 * count) for k in range(count)]


def _cylinder(radius: Fraction, length: Fraction) -> list[Ball]:
    count, zero = slice_count(length, 2 * radius), Fraction(0)
    size = radius_around(radius**2 + (length / (2 * count)) ** 2)
    return [((zero, zero, z), size) for z in _middles(length, count)]


def _box(sides: Sequence[Fraction]) -> list[Ball]:
    """Cells that are about as long as the box is thick, within a limit on their number."""
    thinnest, middle, longest = sorted(sides)
    width = max(thinnest, middle / 2, longest / _MOST_SLICES) / _SLICE_SHARE
    cuts = [(side, slice_count(side, width)) for side in sides]
    size = radius_around(sum(((side / (2 * count)) ** 2 for side, count in cuts), Fraction(0)))
    return [(centre, size) for centre in product(*(_middles(*cut) for cut in cuts))]


def _sizes(shape: Element, name: str, count: int = 1) -> list[Fraction]:
    sizes = shape.numbers(name, count)
    if min(sizes) < 0:
        shape.refuse(f"the {name} of a {shape.tag} cannot be negative")
    return sizes


def _balls(shape: Element, of_mesh: Callable[[Element], list[Ball]]) -> list[Ball]:
    match shape.tag:
        case "sphere":
            return [([Fraction(0)] * 3, *_sizes(shape, "radius"))]
        case "cylinder":
            return _cylinder(*_sizes(shape, "radius"), *_sizes(shape, "length"))
        case "capsule":
            (radius,), (length,) = _sizes(shape, "radius"), _sizes(shape, "length")
            return _cylinder(radius, length + 2 * radius)
        case "box":
            return _box(_sizes(shape, "size", 3))
        case "mesh":
            return of_mesh(shape)
    shape.refuse(f"unknown shape {quoted(shape.tag)}; give this link's spheres in [robot.spheres]")


def placed_sphere(link: str, body: int, pose: s.Pose, ball: Ball) -> Sphere:
    return Sphere(link, body, pose.then(s.Pose(origin=s.vector(ball[0]))).origin, ball[1])


def cover(
    link: Element, label: str, body: int, pose: s.Pose, of_mesh: Callable[[Element], list[Ball]]
) -> Iterator[Sphere]:
    """The spheres of a link that has this pose in its body."""
    for collision in link.each("collision"):
        placed = pose.then(pose_of(collision))
        for shape in collision.first("geometry").children:
            balls = _balls(shape, of_mesh)
            yield from (placed_sphere(label, body, placed, ball) for ball in balls)


def _contains(outer: Sphere, inner: Sphere) -> bool:
    if outer.body != inner.body or outer.radius < inner.radius:
        return False
    pairs = zip(outer.centre, inner.centre, strict=True)
    apart = [s.value_of(one) - s.value_of(other) for one, other in pairs]
    return math.fsum(x * x for x in apart) <= (outer.radius - inner.radius) ** 2


def without_inner(spheres: Sequence[Sphere]) -> list[Sphere]:
    """Those that lie within no other."""
    kept: list[Sphere] = []
    for sphere in spheres:
        if not any(_contains(other, sphere) for other in kept):
            kept = [*(other for other in kept if not _contains(sphere, other)), sphere]
    return kept
