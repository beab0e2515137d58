"""Spheres that contain a link's collision geometry."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product

from recbf.model.limits import MAX_SPHERES
from recbf.model.names import quoted
from recbf.robot.mechanics import spatial as s
from recbf.robot.parts import Sphere
from recbf.robot.readers.elements import Element
from recbf.robot.readers.urdf import pose_of

# A centre in the shape's own frame, and a radius.
Ball = tuple[Sequence[Fraction], Fraction]

_RADIUS_STEP = Fraction(1, 10**5)
_MOST_SLICES = 6
_MOST_GROWTH = Fraction(1, 100)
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
            return [([Fraction(0)] * 3, _sizes(shape, "radius")[0])]
        case "cylinder":
            return _cylinder(*_sizes(shape, "radius"), *_sizes(shape, "length"))
        case "capsule":
            (radius,), (length,) = _sizes(shape, "radius"), _sizes(shape, "length")
            return _cylinder(radius, length + 2 * radius)
        case "box":
            return _box(_sizes(shape, "size", 3))
    if shape.tag != "mesh":
        shape.refuse(f"unknown shape {quoted(shape.tag)}; give the link spheres in [robot.spheres]")
    return of_mesh(shape)


def placed_sphere(link: str, body: int, pose: s.Pose, ball: Ball) -> Sphere:
    return Sphere(link, body, pose.then(s.Pose(origin=s.vector(ball[0]))).origin, ball[1])


def cover(
    link: Element, label: str, body: int, pose: s.Pose, of_mesh: Callable[[Element], list[Ball]]
) -> Iterator[Sphere]:
    """The spheres of a link that has this pose in its body."""
    for collision in link.each("collision"):
        placed = pose.then(pose_of(collision))
        for shape in collision.first("geometry").children:
            for ball in _balls(shape, of_mesh):
                sphere = placed_sphere(label, body, placed, ball)
                yield replace(sphere, is_cover=shape.tag != "sphere")


def _around(one: Sphere, other: Sphere) -> Sphere:
    """The least sphere, in round numbers, that contains two of one body."""
    large, small = (other, one) if other.radius > one.radius else (one, other)
    here, there = ([s.value_of(x) for x in sphere.centre] for sphere in (large, small))
    distance = _distance(here, there)
    growth = (distance + float(small.radius - large.radius)) / 2
    if growth <= 0:
        return large
    moved = (x + (y - x) * growth / distance for x, y in zip(here, there, strict=True))
    centre = [Fraction(f"{x:.5f}") for x in moved]
    ends = (here, large.radius), (there, small.radius)
    radius = max(_distance(list(map(float, centre)), point) + size for point, size in ends)
    size = radius_around(Fraction(radius) ** 2)
    return replace(large, centre=s.vector(centre), radius=size, is_cover=True)


def _distance(here: Sequence[float], there: Sequence[float]) -> float:
    return math.sqrt(math.fsum((x - y) * (x - y) for x, y in zip(here, there, strict=True)))


def merged(spheres: Iterable[Sphere]) -> list[Sphere]:
    """Fewer spheres that contain these of one link, each little larger than one of them."""
    kept: list[tuple[Sphere, Fraction]] = []  # each with the largest radius that it may grow to
    for sphere in sorted(spheres, key=lambda one: -one.radius):
        unions = ((k, _around(other, sphere), most) for k, (other, most) in enumerate(kept))
        if fitting := next((one for one in unions if one[1].radius <= one[2]), None):
            kept[fitting[0]] = fitting[1:]
        else:
            kept.append((sphere, sphere.radius + min(_MOST_GROWTH, sphere.radius)))
        if len(kept) > MAX_SPHERES:
            break  # the model is refused
    return [sphere for sphere, _ in kept]
