"""What a URDF says of its joints and links that recbf does not read."""

from __future__ import annotations

from collections.abc import Iterator

from recbf.errors import Problem
from recbf.model.names import quoted
from recbf.robot.mechanics.tree import listed
from recbf.robot.readers.elements import Element
from recbf.robot.readers.urdf import Urdf

_MOST_NAMED = 3
# By tag, the attributes that are read, and in angle brackets the elements.
_READ = {
    "joint": "name type <parent> <child> <origin> <axis> <limit> <safety_controller> <dynamics> "
    "<mimic>",
    "parent": "link",
    "child": "link",
    "origin": "xyz rpy quat_xyzw",
    "axis": "xyz",
    "limit": "lower upper velocity effort acceleration deceleration jerk",
    "safety_controller": "soft_lower_limit soft_upper_limit",
    "dynamics": "damping friction",
    "mimic": "joint multiplier offset",
    "link": "name <inertial> <collision>",
    "inertial": "<origin> <mass> <inertia>",
    "mass": "value",
    "inertia": "ixx ixy ixz iyy iyz izz",
    "collision": "name <origin> <geometry>",
    "geometry": "name <sphere> <cylinder> <capsule> <box> <mesh>",
    "sphere": "radius",
    "cylinder": "radius length",
    "capsule": "radius length",
    "box": "size",
    "mesh": "filename scale",
}
_APPEARANCE = ("visual", "material")
_OF_MOTION = ("axis", "limit", "safety_controller", "dynamics", "mimic")
_POSITION_LIMITS = ("lower", "upper", "soft_lower_limit", "soft_upper_limit")


def _is_zero(text: str) -> bool:
    return not text.strip("+-.0 ")


def _unread(element: Element, kind: str = "") -> Iterator[tuple[Element, str]]:
    """Each element with a word for what is not read of it. `kind` is the type of its joint."""
    read, seen = _READ[element.tag].split(), set[str]()
    for name, value in element.attributes.items():
        if name not in read and not name.startswith("xmlns"):
            yield element, quoted(name)
        elif kind == "continuous" and name in _POSITION_LIMITS and not _is_zero(value):
            yield element, "a continuous joint's range"
    if element.has_text:
        yield element, "the text"
    for child in element.children:
        if child.tag in _APPEARANCE or (kind == "fixed" and child.tag in _OF_MOTION):
            continue
        if f"<{child.tag}>" not in read:
            yield element, quoted(f"<{child.tag}>")
        elif child.tag in seen and child.tag != "collision" and element.tag != "geometry":
            yield element, f"a second {quoted(f'<{child.tag}>')}"
        else:
            yield from _unread(child, kind)
        seen.add(child.tag)


def unread_parts(urdf: Urdf) -> Iterator[Problem]:
    """One warning for each tag in which something is not read, at the first such place."""
    owners = [(name, joint.element, joint.kind) for name, joint in urdf.joints.items()]
    owners += [(name, link, "") for name, link in urdf.links.items()]
    by_tag: dict[str, list[tuple[Element, str, str]]] = {}
    for name, owner, kind in owners:
        for element, word in _unread(owner, kind):
            by_tag.setdefault(element.tag, []).append((element, word, name))
    for tag, found in by_tag.items():
        elements, words, names = zip(*found, strict=True)
        parts = ", ".join(dict.fromkeys(words))
        cause = f"recbf does not read {parts} in <{tag}> of {listed(names, _MOST_NAMED)}"
        yield Problem(elements[0].place, cause)
