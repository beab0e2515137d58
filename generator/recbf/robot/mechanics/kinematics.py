"""Where each body is, as expressions in the joint positions."""

from __future__ import annotations

from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.robot.mechanics import spatial as s
from recbf.robot.mechanics.tree import Tree, joint_motion
from recbf.robot.parts import Frame, RigidBody


def own_motion(tree: Tree, body: RigidBody) -> s.Pose:
    """The body's pose in its placement."""
    position: Node = tree.joints[body.driver].position
    amount = b.add(b.scale(body.multiplier, position), b.number(body.offset))
    return joint_motion(body.slides, s.named(f"{body.label}_joint", amount))


def frames_of(tree: Tree) -> tuple[Frame, ...]:
    frames = [Frame(s.Pose(), s.ORIGIN, s.ORIGIN)]
    for body in tree.bodies[1:]:
        parent, motion, name = frames[body.parent].pose, own_motion(tree, body), body.label
        mount = s.named_matrix(f"{name}_mount", s.product(parent.rotation, body.placement.rotation))
        rotation = s.named_matrix(f"{name}_rotation", s.product(mount, motion.rotation))
        origin = parent.place(body.placement.place(motion.origin))
        pose = s.Pose(rotation, s.named_vector(f"{name}_origin", origin))
        axis = s.times(b.number(body.multiplier), s.apply(mount, s.UP))
        twist = (s.ORIGIN, axis) if body.slides else (axis, s.cross(pose.origin, axis))
        frames.append(Frame(pose, *twist))
    return tuple(frames)
