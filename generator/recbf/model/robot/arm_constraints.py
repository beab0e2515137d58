"""A robot's limits and clearances as ordinary constraints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from recbf.graph import build as b
from recbf.graph.functions import norm
from recbf.graph.node import Node
from recbf.model.robot import spatial as s
from recbf.model.robot.defaults import Designer
from recbf.model.robot.parts import (
    Clearance,
    ConstraintGroup,
    Control,
    Joint,
    Limit,
    Robot,
    RowGains,
)
from recbf.model.types import DEFAULT_GAMMA, GAIN_ARGUMENT, Constraint, ItemList

_LIMIT_NAMES = {
    (ConstraintGroup.POSITION, 1): "lower",
    (ConstraintGroup.POSITION, -1): "upper",
    (ConstraintGroup.SPEED, 1): "speed_down",
    (ConstraintGroup.SPEED, -1): "speed_up",
}


def limits_of(joints: Sequence[Joint], control: Control, designer: Designer) -> tuple[Limit, ...]:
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
    return replace(row_constraint(name, psi, numbers, brakes=bool(gains.braking)), group=group)


def _limit(robot: Robot, limit: Limit) -> Constraint:
    joint = robot.joints[limit.joint]
    state = joint.position if limit.group is ConstraintGroup.POSITION else joint.velocity
    psi = b.scale(limit.sign, b.subtract(state, b.number(limit.bound)))
    name = f"{joint.label}_{_LIMIT_NAMES[limit.group, limit.sign]}"
    return _constraint(name, psi, limit.gains, limit.group)


def _gaps(robot: Robot, clearance: Clearance, obstacles: ItemList | None) -> Iterator[Constraint]:
    labels, spheres = clearance.labels, clearance.spheres
    centres = [
        s.named_vector(label, robot.frames[sphere.body].pose.place(sphere.centre))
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


def constraints_of(robot: Robot, obstacles: ItemList | None) -> list[Constraint]:
    gaps = _gaps(robot, robot.clearance, obstacles) if robot.clearance else ()
    return [*(_limit(robot, limit) for limit in robot.limits), *gaps]
