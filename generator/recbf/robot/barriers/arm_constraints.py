"""A robot's limits and clearances as ordinary constraints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from recbf.graph import build as b
from recbf.graph.functions import norm
from recbf.graph.node import Node
from recbf.model.types import DEFAULT_GAMMA, GAIN_ARGUMENT, Constraint, ItemList
from recbf.robot.barriers.default_gains import GainDesigner
from recbf.robot.mechanics import spatial as s
from recbf.robot.parts import (
    Arm,
    Clearance,
    ConstraintGroup,
    Control,
    Joint,
    Limit,
    RowGains,
)

_LIMIT_NAMES = {
    (ConstraintGroup.POSITION, 1): "lower",
    (ConstraintGroup.POSITION, -1): "upper",
    (ConstraintGroup.SPEED, 1): "speed_down",
    (ConstraintGroup.SPEED, -1): "speed_up",
}


def limits_of(
    joints: Sequence[Joint], control: Control, designer: GainDesigner
) -> tuple[Limit, ...]:
    positions = [
        Limit(ConstraintGroup.POSITION, index, sign, bound, designer.position(index))
        for index, joint in enumerate(joints)
        for sign, bound in ((1, joint.lower), (-1, joint.upper))
        if bound is not None
    ]
    speeds = [
        Limit(ConstraintGroup.SPEED, index, sign, -sign * joint.speed, designer.speed(index))
        for index, joint in enumerate(joints)
        if joint.speed and control is not Control.VELOCITY
        for sign in (1, -1)
    ]
    return *positions, *speeds


class GainNodes(NamedTuple):
    """Those of `RowGains` that a row reads, as numbers or as symbols."""

    c: Node
    alpha: Node
    epsilon: Node
    rate: Node
    margin: Node


def row_constraint(name: str, psi: Node, gains: GainNodes, *, brakes: bool) -> Constraint:
    rate = b.multiply(gains.rate, GAIN_ARGUMENT)
    plain = Constraint(name, psi, filter_alpha=rate, margin=gains.margin)
    if not brakes:
        return replace(plain, alpha=rate)
    alpha, gamma = b.multiply(gains.alpha, GAIN_ARGUMENT), b.multiply(gains.c, DEFAULT_GAMMA)
    return replace(plain, alpha=alpha, gamma=gamma, epsilon=gains.epsilon)


def _constraint(name: str, psi: Node, gains: RowGains, group: ConstraintGroup) -> Constraint:
    numbers = GainNodes(*(b.number(getattr(gains, field)) for field in GainNodes._fields))
    constraint = row_constraint(name, psi, numbers, brakes=bool(gains.braking))
    is_gap = group in (ConstraintGroup.OBSTACLES, ConstraintGroup.SELF)
    return replace(constraint, group=group, is_of_spheres=is_gap)


def _limit(arm: Arm, limit: Limit) -> Constraint:
    joint = arm.joints[limit.joint]
    state = joint.position if limit.group is ConstraintGroup.POSITION else joint.velocity
    psi = b.scale(limit.sign, b.subtract(state, b.number(limit.bound)))
    name = f"{joint.label}_{_LIMIT_NAMES[limit.group, limit.sign]}"
    return _constraint(name, psi, limit.gains, limit.group)


def _gaps(arm: Arm, clearance: Clearance, obstacles: ItemList | None) -> Iterator[Constraint]:
    labels, spheres = clearance.labels, clearance.spheres
    centres = [
        s.named_vector(label, arm.frames[sphere.body].pose.place(sphere.centre))
        for label, sphere in zip(labels, spheres, strict=True)
    ]

    def gap(index: int, centre: s.Vector, radius: Node) -> Node:
        distance = norm(*s.subtract(centres[index], centre))
        return b.subtract(distance, b.add(b.number(spheres[index].radius), radius))

    for index in range(clearance.exposed):
        assert obstacles
        psi = gap(index, obstacles.fields[:3], obstacles.fields[-1])
        constraint = _constraint(
            f"{labels[index]}_clear", psi, clearance.gains, ConstraintGroup.OBSTACLES
        )
        yield replace(constraint, over=obstacles)
    for one, other in clearance.pairs:
        psi = gap(one, centres[other], b.number(spheres[other].radius))
        yield _constraint(
            f"{labels[one]}_from_{labels[other]}", psi, clearance.gains, ConstraintGroup.SELF
        )


def constraints_of(arm: Arm, obstacles: ItemList | None) -> list[Constraint]:
    gaps = _gaps(arm, arm.clearance, obstacles) if arm.clearance else ()
    return [*(_limit(arm, limit) for limit in arm.limits), *gaps]
