"""The moving bodies of a URDF: fixed and locked joints are welded, and mimic joints follow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from recbf.errors import ModelError, Place, Problem
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.expressions.kinds import Kind
from recbf.model.limits import MAX_JOINTS
from recbf.model.names import continues_name, quoted
from recbf.robot.mechanics.spatial import UP, Pose, axes_around, times, transposed, turn
from recbf.robot.parts import Control, Joint, RigidBody
from recbf.robot.readers.urdf import (
    Mimic,
    Motion,
    Urdf,
    common_range,
    fits_a_body,
    inertia_of,
    motion_of,
)


@dataclass(frozen=True)
class Tree:
    joints: tuple[Joint, ...]
    bodies: tuple[RigidBody, ...]
    links: Mapping[str, tuple[int, Pose]]  # by the URDF's name: the body, and the pose in it
    notes: tuple[str, ...]
    warnings: tuple[Problem, ...]

    def chain(self, body: int) -> list[int]:
        """The moving bodies from this one down to the base."""
        return [body, *self.chain(self.bodies[body].parent)] if body else []


def label_of(name: str) -> str:
    """A URDF's name as the model spells it."""
    return "".join(one if one.isalnum() and continues_name(one) else "_" for one in name)


def listed(names: Iterable[str], most: int = 8) -> str:
    labels = list(dict.fromkeys(map(label_of, names)))
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(labels[:most]) + more


def joint_motion(slides: bool, amount: Node) -> Pose:
    return Pose(origin=times(amount, UP)) if slides else Pose(turn(2, amount))


def _leader(name: str, urdf: Urdf, motions: Mapping[str, Motion], locked: Iterable[str]) -> Mimic:
    """The joint that this one follows in the end, which may be itself."""
    found, seen = Mimic(name, Fraction(1), Fraction(0)), {name}
    while found.leader not in locked and (mimic := motions[found.leader].mimic):
        if mimic.leader not in motions or mimic.leader in seen:
            cause = (
                "which follows it in turn" if mimic.leader in seen else "which is no moving joint"
            )
            urdf.joints[found.leader].element.refuse(
                f"the joint {quoted(found.leader)} mimics {quoted(mimic.leader)}, {cause}"
            )
        seen.add(mimic.leader)
        offset = found.offset + found.multiplier * mimic.offset
        found = Mimic(mimic.leader, found.multiplier * mimic.multiplier, offset)
    return found


def _least(*sizes: Fraction | None) -> Fraction | None:
    return min(filter(None, sizes), default=None)


def _slowed(joint: Joint, follower: Motion, mimic: Mimic) -> Joint:
    """The joint within the speed and the acceleration of one that follows it."""
    sizes = follower.speed, _least(follower.acceleration, follower.deceleration)
    speed, acceleration = (size and size / abs(mimic.multiplier) for size in sizes)
    return replace(
        joint,
        speed=_least(joint.speed, speed),
        acceleration=_least(joint.acceleration, acceleration),
    )


def _narrowed(joint: Joint, follower: Motion, mimic: Mimic) -> Joint | None:
    """The joint within the range of one that follows it; None if they leave it no room."""
    ends = [
        None if end is None else (end - mimic.offset) / mimic.multiplier
        for end in (follower.lower, follower.upper)
    ]
    low, high = ends if mimic.multiplier > 0 else reversed(ends)
    common = common_range((joint.lower, joint.upper), (low, high))
    return replace(joint, lower=common[0], upper=common[1]) if common else None


def _joint(name: str, place: range, slides: bool, motion: Motion, control: Control) -> Joint:
    """`place` runs from the joint's index among the states to that of its velocity."""
    label = label_of(name)
    q, v = Kind.STATE.symbol(f"q_{label}", place.start), Kind.STATE.symbol(f"v_{label}", place.stop)
    u = Kind.INPUT.symbol(f"u_{label}", place.start)
    acceleration = _least(motion.acceleration, motion.deceleration)
    limits = motion.lower, motion.upper, motion.speed, motion.effort, acceleration
    return Joint(label, slides, *limits, q, u if control is Control.VELOCITY else v, u)


def _free_joints(
    urdf: Urdf, motions: Mapping[str, Motion], names: Sequence[str], control: Control
) -> dict[str, Joint]:
    joints, owners = {}, dict[str, str]()
    for index, name in enumerate(names):
        written, place = urdf.joints[name], range(index, index + len(names))
        joints[name] = _joint(name, place, written.kind == "prismatic", motions[name], control)
        if (other := owners.setdefault(joints[name].label, name)) != name:
            cause = f"the joints {quoted(other)} and {quoted(name)} would both give the state"
            written.element.refuse(f"{cause} {quoted(joints[name].position.name)}; rename one")
    return joints


def _notes(urdf: Urdf, joints: Mapping[str, Joint], control: Control) -> list[str]:
    lacking = {
        "position": [
            name
            for name, joint in joints.items()
            if joint.lower is None and joint.upper is None
            if urdf.joints[name].kind != "continuous"
        ],
        "speed": [name for name, joint in joints.items() if not joint.speed],
        "effort": [n for n, one in joints.items() if not one.effort and control is Control.TORQUE],
    }
    return [
        f"the URDF gives no {kind} limit for {listed(names)}"
        for kind, names in lacking.items()
        if names
    ]


def _unkept(urdf: Urdf, moving: Mapping[str, Motion], control: Control) -> Iterator[Problem]:
    """A warning for each kind of limit that is not kept as it is written."""
    causes: dict[str, list[str]] = {}
    for name, motion in moving.items():
        sizes = motion.acceleration, motion.deceleration
        is_bounded = control is not Control.VELOCITY
        for cause, applies in {
            "the soft limits of {} leave no room within <limit>, and are not kept": (
                motion.has_idle_soft_limits
            ),
            "under velocity control the acceleration and deceleration limits of {} are not kept": (
                any(sizes) and not is_bounded
            ),
            "the lesser of the acceleration and deceleration limits of {} is kept both ways": (
                is_bounded and motion.deceleration and sizes[0] != sizes[1]
            ),
            "the jerk limit of {} is not kept, since the filter may change its answer at once": (
                motion.jerk
            ),
        }.items():
            if applies:
                causes.setdefault(cause, []).append(name)
    for cause, names in causes.items():
        yield Problem(urdf.joints[names[0]].element.place, cause.format(listed(names)))


def _unreal_inertias(urdf: Urdf, links: Iterable[str]) -> Iterator[Problem]:
    if names := [name for name in links if not fits_a_body(urdf.links[name])]:
        cause = (
            f"the inertia of {listed(names)} fits no body, as one moment exceeds the sum of the "
            "other two or there is no mass; the dynamics use it as it is written"
        )
        yield Problem(urdf.links[names[0]].first("inertial").place, cause)


def build_tree(urdf: Urdf, control: Control, locked: Mapping[str, Fraction]) -> Tree:
    motions = {name: motion_of(one) for name, one in urdf.joints.items() if one.kind != "fixed"}
    leaders = {name: _leader(name, urdf, motions, locked) for name in motions}
    free = [name for name, mimic in leaders.items() if mimic.leader == name and name not in locked]
    joints = _free_joints(urdf, motions, free, control)
    drivers, ignored = list(joints), []
    moving: dict[str, Motion] = {}
    bodies, links = [RigidBody(label_of(urdf.root))], {urdf.root: (0, Pose())}
    for name, written in urdf.joints.items():
        parent, pose = links[written.parent]
        pose = pose.then(written.pose)
        if name in motions:
            motion, mimic, slides = motions[name], leaders[name], written.kind == "prismatic"
            axes = axes_around(motion.axis)
            pose = pose.then(Pose(axes))
            if mimic.leader in locked or not mimic.multiplier:
                amount = mimic.multiplier * locked.get(mimic.leader, 0) + mimic.offset
                pose = pose.then(joint_motion(slides, b.number(amount)))
            else:
                drive = drivers.index(mimic.leader), mimic.multiplier, mimic.offset, motion.damping
                bodies.append(RigidBody(label_of(written.child), parent, pose, slides, *drive))
                parent, pose = len(bodies) - 1, Pose()
                narrowed = _narrowed(joints[mimic.leader], motion, mimic)
                joints[mimic.leader] = _slowed(narrowed or joints[mimic.leader], motion, mimic)
                moving[name] = motion
                ignored += [] if narrowed else [name]
            pose = pose.then(Pose(transposed(axes)))
        links[written.child] = parent, pose
    if not 1 <= len(bodies) - 1 <= MAX_JOINTS:
        cause = f"1 to {MAX_JOINTS} joints must move, not {len(bodies) - 1}"
        raise ModelError(Problem(Place(str(urdf.path)), f"{cause}; `locked` holds others still"))

    weighed = {name: at for name, at in links.items() if at[0] and control is Control.TORQUE}
    for name, (index, pose) in weighed.items():
        total = bodies[index].inertia.plus(inertia_of(urdf.links[name]).placed(pose))
        bodies[index] = replace(bodies[index], inertia=total.named(bodies[index].label))
    notes = _notes(urdf, joints, control)
    if ignored:
        notes.append(
            f"the limits of {listed(ignored)} leave their leaders no room, and are not kept"
        )
    rubbing = [name for name, motion in moving.items() if motion.friction]
    if rubbing and control is Control.TORQUE:
        notes.append(f"the dynamics leave out the dry friction of {listed(rubbing)}")
    warnings = *_unkept(urdf, moving, control), *_unreal_inertias(urdf, weighed)
    return Tree(tuple(joints.values()), tuple(bodies), links, tuple(notes), warnings)
