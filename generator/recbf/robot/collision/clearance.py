"""The spheres and pairs that a robot keeps apart."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from recbf.robot.barriers.default_gains import GainDesigner
from recbf.robot.collision.covers import Ball, cover, merged, placed_sphere
from recbf.robot.collision.meshes import Meshes
from recbf.robot.collision.pairs import Pairs, SphereLayout
from recbf.robot.mechanics.postures import rest_position, short
from recbf.robot.mechanics.tree import Tree, label_of, listed
from recbf.robot.parts import Clearance, Frame, Sphere
from recbf.robot.readers.urdf import Urdf

# A sphere that moves less than this per radian is on its joint's axis, but for the file's digits.
_STILL = 1e-6


def spheres_of(
    urdf: Urdf, tree: Tree, given: Mapping[str, Sequence[Ball]], meshes: Meshes, with_base: bool
) -> list[Sphere]:
    """`given` holds the user's own spheres, by link."""
    spheres: list[Sphere] = []
    for name, (body, pose) in tree.links.items():
        if name in given:
            spheres += (placed_sphere(label_of(name), body, pose, ball) for ball in given[name])
        elif body or with_base:
            spheres += merged(cover(urdf.links[name], label_of(name), body, pose, meshes.cover))
    return list(dict.fromkeys(spheres))


@dataclass(frozen=True)
class ClearancePlan:
    clearance: Clearance | None  # None if nothing is left to keep apart
    posture: Sequence[Fraction]  # one in which no pair is near
    notes: Sequence[str]


def _notes(
    tree: Tree, spheres: Sequence[Sphere], still: Sequence[str], pairs: Pairs
) -> Iterator[str]:
    covered = {sphere.body for sphere in spheres}
    if bare := [one.label for k, one in enumerate(tree.bodies) if k and k not in covered]:
        yield f"nothing guards {listed(bare)}, for lack of collision geometry"
    if still:
        yield f"spheres that no joint moves are not kept from obstacles: on {listed(still)}"
    if pairs.touching:
        links = dict.fromkeys(f"{one.link} and {other.link}" for one, other in pairs.touching)
        yield f"spheres that overlap in many postures are not kept apart: on {'; '.join(links)}"


def plan_clearance(
    tree: Tree,
    frames: Sequence[Frame],
    spheres: Sequence[Sphere],
    designer: GainDesigner,
    has_obstacles: bool,
    ignored: Collection[frozenset[str]] | None,
) -> ClearancePlan:
    """`ignored` holds pairs of links that may touch, and is None if all may."""
    layout, posture = SphereLayout(tree, frames, spheres), list(map(rest_position, tree.joints))
    levers = layout.levers.max(axis=0)
    moving = [one for one, own in zip(spheres, layout.levers, strict=True) if own.max() > _STILL]
    if not moving:
        return ClearancePlan(None, posture, ["no joint moves any sphere, so none is guarded"])
    gains = designer.clearance(levers, layout.reach)
    pairs = Pairs([], [])
    if ignored is not None:
        # The gap that the filter leaves at rest.
        near = gains.c * gains.epsilon**2 + gains.margin / gains.rate
        pairs = layout.pairs(near, ignored)
        posture = layout.clear_posture(posture, pairs.kept, near)
    exposed = moving if has_obstacles else []
    used = dict.fromkeys([*exposed, *(sphere for pair in pairs.kept for sphere in pair)])
    places = {sphere: place for place, sphere in enumerate(used)}
    smallest = max(min(float(sphere.radius) for sphere in spheres), layout.reach / 100)
    clearance = Clearance(
        tuple(used),
        len(exposed),
        tuple((places[one], places[other]) for one, other in pairs.kept),
        gains,
        tuple(short(1.1 * lever) if lever > _STILL else Fraction(0) for lever in levers),
        short(designer.speeds.sum() + (levers * designer.speeds).max() / smallest),
    )
    still = [tree.bodies[0].label, *(one.link for one in spheres if one not in moving)]
    notes = _notes(tree, spheres, still if has_obstacles else [], pairs)
    return ClearancePlan(clearance if used else None, posture, list(notes))
