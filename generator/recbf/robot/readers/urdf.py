"""The links and joints of a URDF, as they are written."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, combinations
from pathlib import Path

from recbf.errors import Problem
from recbf.graph import build as b
from recbf.model.limits import MAX_LINKS
from recbf.model.names import quoted, suggestion
from recbf.robot.mechanics.spatial import (
    Inertia,
    Pose,
    Vector,
    quaternion_pose,
    urdf_pose,
    value_of,
    vector,
)
from recbf.robot.readers.elements import Element, read_elements, read_xml

Range = tuple[Fraction | None, Fraction | None]

_KINDS = ("revolute", "continuous", "prismatic", "fixed")
# Exporters write such a number where there is no limit.
_UNLIMITED = 1e6
# Published inertias have few digits, so that of a thin rod may be slightly negative.
_INERTIA_ROUNDING = Fraction(1, 10**6)
# That of a flat plate may pass the triangle inequality by this share of the sum of its moments.
_PLATE_ROUNDING = Fraction(1, 400)
# Two spellings of one rotation may differ by this much in an entry.
_ROTATION_ROUNDING = 2e-3


@dataclass(frozen=True)
class Mimic:
    leader: str
    multiplier: Fraction
    offset: Fraction


@dataclass(frozen=True)
class UrdfJoint:
    element: Element
    name: str
    kind: str
    parent: str
    child: str
    pose: Pose


@dataclass(frozen=True)
class Motion:
    """What a joint that is not fixed has besides. None stands for a limit that it does not have."""

    axis: Vector
    lower: Fraction | None
    upper: Fraction | None
    speed: Fraction | None
    effort: Fraction | None
    acceleration: Fraction | None
    deceleration: Fraction | None
    jerk: Fraction | None
    has_idle_soft_limits: bool  # they leave it no room, and do not count
    damping: Fraction
    friction: Fraction
    mimic: Mimic | None


@dataclass(frozen=True)
class Urdf:
    path: Path
    root: str
    links: dict[str, Element]
    joints: dict[str, UrdfJoint]  # from the root outwards, one branch after another
    warnings: tuple[Problem, ...]


def pose_of(element: Element) -> Pose:
    origin = element.first("origin")
    xyz = origin.numbers("xyz", 3, (0, 0, 0))
    by_angles = urdf_pose(xyz, origin.numbers("rpy", 3, (0, 0, 0)))
    if not origin.has("quat_xyzw"):
        return by_angles
    quaternion = origin.numbers("quat_xyzw", 4)
    if not any(quaternion):
        origin.refuse('quat_xyzw of <origin> is no rotation; "0 0 0 1" leaves the frame unturned')
    pose = quaternion_pose(xyz, quaternion)
    entries = zip(chain(*pose.rotation), chain(*by_angles.rotation), strict=True)
    difference = max(abs(value_of(one) - value_of(other)) for one, other in entries)
    if origin.has("rpy") and difference > _ROTATION_ROUNDING:
        origin.refuse("rpy and quat_xyzw of <origin> are different rotations; remove one")
    return pose


def _is_semidefinite(rows: list[list[Fraction]], slack: Fraction) -> bool:
    m = [[rows[i][j] + slack * (i == j) for j in range(3)] for i in range(3)]
    minors = [m[i][i] * m[j][j] - m[i][j] ** 2 for i, j in combinations(range(3), 2)]
    determinant = m[2][2] * minors[0] + 2 * m[0][1] * m[1][2] * m[0][2]
    determinant -= m[0][0] * m[1][2] ** 2 + m[1][1] * m[0][2] ** 2
    return min(m[0][0], m[1][1], m[2][2], *minors, determinant) >= 0


def _mass_and_tensor(link: Element) -> tuple[Fraction, list[list[Fraction]]]:
    inertial = link.first("inertial")
    entries = inertial.first("inertia")
    rows = [[entries.number(f"i{min(i, j)}{max(i, j)}", 0) for j in "xyz"] for i in "xyz"]
    return inertial.first("mass").number("value", 0), rows


def fits_a_body(link: Element) -> bool:
    """No moment of a body exceeds the sum of the other two, and without mass it has none."""
    mass, rows = _mass_and_tensor(link)
    trace = rows[0][0] + rows[1][1] + rows[2][2]
    spread = [[trace / 2 * (i == j) - rows[i][j] for j in range(3)] for i in range(3)]
    return _is_semidefinite(spread, _PLATE_ROUNDING * trace) and (mass > 0 or not trace)


def inertia_of(link: Element) -> Inertia:
    """In the link's frame. One that would give a negative kinetic energy is refused."""
    inertial, name = link.first("inertial"), quoted(link.text("name"))
    mass, rows = _mass_and_tensor(link)
    if mass < 0:
        inertial.refuse(f"the mass of the link {name} is negative")
    if not _is_semidefinite(rows, _INERTIA_ROUNDING * sum(abs(rows[i][i]) for i in range(3))):
        cause = f"the inertia of the link {name} is not physical: it is negative about some axis"
        inertial.first("inertia").refuse(f"{cause}; check its six entries")
    return Inertia(b.number(mass), tensor=tuple(map(vector, rows))).placed(pose_of(inertial))


def _limit(limits: Element, name: str) -> Fraction | None:
    if limits.has(name) and abs(limits.floats(name, 1)[0]) >= _UNLIMITED:
        return None
    return limits.number(name, 0)


def common_range(one: Range, other: Range) -> Range | None:
    """None if the two leave no room."""
    lower = max((end for end in (one[0], other[0]) if end is not None), default=None)
    upper = min((end for end in (one[1], other[1]) if end is not None), default=None)
    return None if lower is not None and upper is not None and lower >= upper else (lower, upper)


def _soft_range(joint: UrdfJoint) -> Range:
    safety = joint.element.first("safety_controller")
    names = "soft_lower_limit", "soft_upper_limit"
    lower, upper = (_limit(safety, name) if safety.has(name) else None for name in names)
    return (None, None) if joint.kind == "continuous" or lower == upper == 0 else (lower, upper)


def motion_of(joint: UrdfJoint) -> Motion:
    element, name = joint.element, quoted(joint.name)
    axis = element.first("axis").numbers("xyz", 3, (1, 0, 0))
    if max(map(abs, axis)) < Fraction(1, 10**9):
        element.first("axis").refuse(f"the axis of the joint {name} has no direction")
    limits, dynamics = element.first("limit"), element.first("dynamics")
    lower, upper = _limit(limits, "lower"), _limit(limits, "upper")
    if joint.kind == "continuous" or lower == upper == 0:
        lower = upper = None
    elif lower is not None and upper is not None and lower >= upper:
        cause = f"the joint {name} has no room between {float(lower):g} and {float(upper):g}"
        limits.refuse(f"{cause}; mend its limits, or make it a fixed joint")
    sizes = _limit(limits, "velocity"), _limit(limits, "effort")
    speed, effort = (size if size and size > 0 else None for size in sizes)
    # A deceleration is often written with a minus sign.
    higher = (_limit(limits, name) for name in ("acceleration", "deceleration", "jerk"))
    acceleration, deceleration, jerk = (abs(size) if size else None for size in higher)
    softened = common_range((lower, upper), _soft_range(joint))
    lower, upper = softened or (lower, upper)
    mimics = (
        Mimic(one.text("joint"), one.number("multiplier", 1), one.number("offset", 0))
        for one in element.each("mimic")
    )
    losses = dynamics.number("damping", 0), dynamics.number("friction", 0)
    if losses[0] < 0:
        dynamics.refuse(f"the damping of the joint {name} is negative")
    kept = lower, upper, speed, effort, acceleration, deceleration, jerk
    return Motion(vector(axis), *kept, softened is None, *losses, next(mimics, None))


def _by_name(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.each(tag):
        name = element.text("name")
        if found.setdefault(name, element) is not element:
            element.refuse(f"there are two {tag}s called {quoted(name)}")
        if len(found) > MAX_LINKS:
            element.refuse(f"there are more {tag}s than the limit of {MAX_LINKS}")
    return found


def _joint(name: str, element: Element, links: dict[str, Element]) -> UrdfJoint:
    kind = element.text("type")
    if kind in ("floating", "planar"):
        element.refuse(
            f"the joint {quoted(name)} is {kind}, and a floating base is not covered; make it "
            "fixed, or write it as prismatic and revolute joints that each have a motor"
        )
    if kind not in _KINDS:
        element.refuse(f"unknown joint type {quoted(kind)}; the types are {', '.join(_KINDS)}")
    parent, child = (element.first(end).text("link") for end in ("parent", "child"))
    for link in (parent, child):
        if link not in links:
            element.refuse(f"there is no link {quoted(link)}{suggestion(link, links)}")
    return UrdfJoint(element, name, kind, parent, child, pose_of(element))


def read_urdf(path: Path) -> Urdf:
    file = read_xml(path)
    robot = read_elements(file.text, path)
    if robot.tag != "robot":
        robot.refuse(f"this is not a URDF: it begins with {quoted(robot.tag)}, not `robot`")
    links = _by_name(robot, "link")
    by_child: dict[str, UrdfJoint] = {}
    for name, element in _by_name(robot, "joint").items():
        joint = _joint(name, element, links)
        if by_child.setdefault(joint.child, joint) is not joint:
            cause = f"the link {quoted(joint.child)} has two parents"
            element.refuse(f"{cause}, and closed chains are not covered")
    roots = [link for link in links if link not in by_child]
    if not links:
        robot.refuse("the URDF has no link; if it comes from xacro, its macro was never called")
    if len(roots) != 1:
        found = " and ".join(map(quoted, roots[:2])) or "none"
        robot.refuse(f"the links must form one tree, with one link that has no parent: {found}")
    joints: dict[str, UrdfJoint] = {}
    waiting = list(roots)
    while waiting:
        link = waiting.pop()
        if link in by_child:
            joints[by_child[link].name] = by_child[link]
        waiting += reversed([one.child for one in by_child.values() if one.parent == link])
    if stray := next((one for one in by_child.values() if one.name not in joints), None):
        stray.element.refuse(f"the joint {quoted(stray.name)} is in a loop, apart from the tree")
    return Urdf(path, roots[0], links, joints, file.warnings(str(path)))
