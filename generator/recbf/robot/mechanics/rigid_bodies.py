"""The equations of motion of a tree, by the recursive algorithms, in each body's own frame.

Featherstone's "Rigid Body Dynamics Algorithms" describes both.
"""

from __future__ import annotations

from dataclasses import dataclass

from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.robot.mechanics import spatial as s
from recbf.robot.mechanics.kinematics import own_motion
from recbf.robot.mechanics.spatial import Matrix, Vector
from recbf.robot.mechanics.tree import Tree
from recbf.robot.parts import Dynamics, RigidBody

Wrench = tuple[Vector, Vector]  # a force, and a torque about the frame's origin


@dataclass(frozen=True)
class _Step:
    """From a body's frame to its parent's. Two sparse rotations cost less than their product."""

    body: RigidBody
    turn: Matrix
    offset: Vector  # of the origin, in the parent

    def inwards(self, name: str, values: Vector) -> Vector:
        turned = s.named_vector(f"{name}_mounted", s.apply(self.turn, values))
        return s.named_vector(name, s.apply(self.body.placement.rotation, turned))

    def outwards(self, name: str, values: Vector) -> Vector:
        mounted = s.apply(s.transposed(self.body.placement.rotation), values)
        turned = s.apply(s.transposed(self.turn), s.named_vector(f"{name}_mounted", mounted))
        return s.named_vector(name, turned)

    def on_parent(self, name: str, wrench: Wrench) -> Wrench:
        force = self.inwards(f"{name}_force", wrench[0])
        torque = s.add(self.inwards(f"{name}_couple", wrench[1]), s.cross(self.offset, force))
        return force, s.named_vector(f"{name}_torque", torque)

    def on_driver(self, wrench: Wrench) -> Node:
        return b.scale(self.body.multiplier, wrench[0 if self.body.slides else 1][2])


def _steps(tree: Tree) -> dict[int, _Step]:
    steps = {}
    for index, body in enumerate(tree.bodies[1:], 1):
        motion = own_motion(tree, body)
        offset = s.named_vector(f"{body.label}_offset", body.placement.place(motion.origin))
        steps[index] = _Step(body, motion.rotation, offset)
    return steps


def _at_point(omega: Vector, omega_dot: Vector, point: Vector) -> Vector:
    """What turning adds to the acceleration of a point."""
    return s.add(s.cross(omega_dot, point), s.cross(omega, s.cross(omega, point)))


def _bias(tree: Tree, steps: dict[int, _Step], gravity: Vector) -> Vector:
    """Newton and Euler's equations with no joint accelerating, and the base accelerating up."""
    motions = [(s.ORIGIN, s.ORIGIN, s.subtract(s.ORIGIN, gravity))]
    wrenches: dict[int, Wrench] = {0: (s.ORIGIN, s.ORIGIN)}
    terms: list[list[Node]] = [[] for _ in tree.joints]
    for index, step in steps.items():
        body, name, inertia = step.body, step.body.label, step.body.inertia
        omega, omega_dot, acceleration = motions[body.parent]
        acceleration = step.outwards(
            f"{name}_acceleration", s.add(acceleration, _at_point(omega, omega_dot, step.offset))
        )
        omega = step.outwards(f"{name}_carried_omega", omega)
        omega_dot = step.outwards(f"{name}_carried_omega_dot", omega_dot)
        speed = b.scale(body.multiplier, tree.joints[body.driver].velocity)
        along = s.times(speed, s.UP)
        coriolis = s.cross(omega, along)
        if body.slides:
            acceleration = s.named_vector(
                f"{name}_sliding_acceleration", s.add(acceleration, coriolis, coriolis)
            )
        else:
            omega = s.named_vector(f"{name}_omega", s.add(omega, along))
            omega_dot = s.named_vector(f"{name}_omega_dot", s.add(omega_dot, coriolis))
        motions.append((omega, omega_dot, acceleration))
        momentum = s.named_vector(f"{name}_momentum", s.apply(inertia.tensor, omega))
        wrenches[index] = (
            s.add(s.times(inertia.mass, acceleration), _at_point(omega, omega_dot, inertia.moment)),
            s.add(
                s.apply(inertia.tensor, omega_dot),
                s.cross(omega, momentum),
                s.cross(inertia.moment, acceleration),
            ),
        )
        terms[body.driver].append(b.scale(body.multiplier * body.damping, speed))
    for index, step in reversed(steps.items()):
        name, (force, torque) = step.body.label, wrenches[index]
        wrench = s.named_vector(f"{name}_force", force), s.named_vector(f"{name}_torque", torque)
        terms[step.body.driver].append(step.on_driver(wrench))
        passed, own = step.on_parent(f"{name}_passed", wrench), wrenches[step.body.parent]
        wrenches[step.body.parent] = s.add(own[0], passed[0]), s.add(own[1], passed[1])
    pairs = zip(tree.joints, terms, strict=True)
    return tuple(s.named(f"bias_{joint.label}", b.add(*own)) for joint, own in pairs)


def _unit_wrench(body: RigidBody, inertia: s.Inertia) -> Wrench:
    """What it takes to give an inertia at rest a unit acceleration along the body's joint."""
    if body.slides:
        return s.times(inertia.mass, s.UP), s.cross(inertia.moment, s.UP)
    return s.cross(s.UP, inertia.moment), s.apply(inertia.tensor, s.UP)


def _mass_matrix(tree: Tree, steps: dict[int, _Step]) -> Matrix:
    """By composite rigid bodies: each joint accelerates all that lies beyond it as one body."""
    composites, size = [body.inertia for body in tree.bodies], len(tree.joints)
    terms: list[list[list[Node]]] = [[[] for _ in range(size)] for _ in range(size)]
    for index, step in reversed(steps.items()):
        body, name = step.body, step.body.label
        composite = composites[index].named(f"{name}_composite")
        wrench = _unit_wrench(body, composite)
        for below in (steps[ancestor] for ancestor in tree.chain(index)):
            entry = b.scale(body.multiplier, below.on_driver(wrench))
            terms[body.driver][below.body.driver].append(entry)
            if below is not step:
                terms[below.body.driver][body.driver].append(entry)
            wrench = below.on_parent(f"{name}_past_{below.body.label}", wrench)
        turned = composite.turned(step.turn).named(f"{name}_turned")
        mounted = turned.turned(body.placement.rotation).named(f"{name}_mounted")
        composites[body.parent] = composites[body.parent].plus(mounted.shifted(step.offset))
    return tuple(
        tuple(
            s.named(f"mass_{min(i, j) + 1}_{max(i, j) + 1}", b.add(*own))
            for j, own in enumerate(row)
        )
        for i, row in enumerate(terms)
    )


def resists(body: RigidBody) -> bool:
    """Whether the body has inertia along its own joint.

    If all do, the mass matrix is positive definite everywhere: in any motion some moving body has
    a parent at rest, and so has kinetic energy, while no physical body has less than none.
    """
    return s.value_of(body.inertia.mass if body.slides else body.inertia.tensor[2][2]) > 0


def dynamics_of(tree: Tree, gravity: Vector) -> Dynamics:
    steps = _steps(tree)
    is_definite = all(map(resists, tree.bodies[1:]))
    return Dynamics(_mass_matrix(tree, steps), _bias(tree, steps, gravity), is_definite)
