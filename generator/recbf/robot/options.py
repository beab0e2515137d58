"""Reading the table `robot`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from recbf.model.document import Entry
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import Trait
from recbf.model.limits import MAX_ITEMS
from recbf.model.names import quoted, suggestion
from recbf.robot.barriers.default_gains import GAIN_KEYS, Overrides
from recbf.robot.collision.covers import Ball
from recbf.robot.keys import ROBOT_KEYS
from recbf.robot.mechanics.tree import Tree, label_of
from recbf.robot.parts import Control
from recbf.robot.readers.urdf import Urdf, motion_of, read_urdf

_NUMBER = Use("a value in [robot]", Trait.NONE)
_GRAVITY = (Fraction(0), Fraction(0), Fraction("-9.81"))
_LARGEST, _SMALLEST_GAIN = 10**6, Fraction(1, 10**6)


@dataclass(frozen=True)
class RobotOptions:
    """Links and joints have the URDF's names here."""

    urdf: Urdf
    control: Control
    locked: Mapping[str, Fraction]
    obstacles: int
    self_collision: bool
    may_touch: frozenset[frozenset[str]]  # pairs of links, by their labels
    gravity: tuple[Fraction, ...]
    spheres: Mapping[str, list[Ball]]
    packages: Mapping[str, Path]
    gains: Entry  # read once the joints are known


def _number(entry: Entry) -> Fraction:
    scope = Namespace()
    node = scope.read(entry, _NUMBER)
    value = scope.traits.fraction(node) if node else Fraction(1)
    if abs(value) > _LARGEST:
        entry.refuse(f"the value is beyond the limit of {_LARGEST:,}")
    return value


def _numbers(entry: Entry, count: int, form: str) -> tuple[Fraction, ...]:
    items = entry.items(form)
    if items is not None and len(items) != count:
        entry.expected(form)
    return tuple(map(_number, items)) if items and len(items) == count else (Fraction(1),) * count


def _find(name: str | None, entry: Entry, known: Iterable[str], thing: str) -> str:
    """The URDF's name, given as it is or as the model spells it; empty if there is none."""
    names = {label_of(one): one for one in known} | {one: one for one in known}
    if name is not None and name not in names:
        advice = suggestion(name, names) or f"; there are {', '.join(map(quoted, [*known][:12]))}"
        entry.refuse(f"there is no {thing} {quoted(name)}{advice}")
    return names.get(name or "", "")


def _control(entry: Entry) -> Control:
    name = entry.text() or Control.TORQUE
    if name in list(Control):
        return Control(name)
    entry.refuse(f'unknown control {quoted(name)}; it is "torque", "acceleration" or "velocity"')
    return Control.TORQUE


def _locked(table: Entry, urdf: Urdf) -> dict[str, Fraction]:
    moving, locked = [name for name, one in urdf.joints.items() if one.kind != "fixed"], {}
    for entry in table.table():
        if name := _find(entry.name, entry, moving, "moving joint"):
            locked[name], motion = _number(entry), motion_of(urdf.joints[name])
            is_below = motion.lower is not None and locked[name] < motion.lower
            if is_below or (motion.upper is not None and locked[name] > motion.upper):
                entry.warn(f"{float(locked[name]):g} is outside the joint's limits")
    return locked


def _spheres(table: Entry, urdf: Urdf) -> dict[str, list[Ball]]:
    spheres: dict[str, list[Ball]] = {}
    for entry in table.table():
        own = spheres[_find(entry.name, entry, urdf.links, "link")] = []
        for item in entry.items("a list of spheres, such as [[0, 0, 0.1, 0.05]]") or ():
            *centre, radius = _numbers(item, 4, "a sphere `[x, y, z, radius]`")
            if radius < 0:
                item.refuse("a radius cannot be negative")
            own.append((centre, radius))
    return spheres


def _may_touch(entry: Entry, urdf: Urdf) -> frozenset[frozenset[str]]:
    pairs, form = [], 'a pair of links, such as ["hand", "forearm"]'
    for item in (entry.items(f"a list, each item {form}") if entry.is_given else None) or ():
        ends = item.items(form)
        if ends is not None and len(ends) != 2:
            item.expected(form)
        links = (_find(end.text(), end, urdf.links, "link") for end in ends or ())
        pairs.append(frozenset(map(label_of, links)))
    return frozenset(pairs)


def read_options(section: Entry, elsewhere: Mapping[str, str]) -> RobotOptions:
    report, form = section.report, 'a table `[robot]` with `urdf = "arm.urdf"`'
    if not isinstance(section.value, Mapping):
        section.expected(form)
        raise report.error()
    fields = section.fields(ROBOT_KEYS, elsewhere)
    folder, name = Path(report.source.file).parent, fields["urdf"].value
    if not isinstance(name, str):
        fields["urdf"].expected('the path of a URDF, from the model file, such as "arm.urdf"')
        raise report.error()
    if not (folder / name).is_file():
        report.stop(fields["urdf"].key, f"there is no file {quoted(str(folder / name), 300)}")
    urdf, obstacles = read_urdf(folder / name), fields["obstacles"].integer() or 0
    if not 0 <= obstacles <= MAX_ITEMS:
        fields["obstacles"].refuse(f"the most obstacles must be from 0 to {MAX_ITEMS:,}")
    gravity = fields["gravity"]
    return RobotOptions(
        urdf,
        _control(fields["control"]),
        _locked(fields["locked"], urdf),
        obstacles,
        fields["self_collision"].boolean() is True,
        _may_touch(fields["may_touch"], urdf),
        _numbers(gravity, 3, "a vector `[x, y, z]`") if gravity.is_given else _GRAVITY,
        _spheres(fields["spheres"], urdf),
        {entry.name: folder / (entry.text() or "") for entry in fields["packages"].table()},
        fields["gains"],
    )


def _gain(entry: Entry, key: str) -> Fraction:
    value = _number(entry)
    if value < _SMALLEST_GAIN and (value or key in ("braking", "rate")):
        entry.refuse(f"`{key}` must be at least {float(_SMALLEST_GAIN):g}, not {float(value):g}")
    return value


def read_gains(options: RobotOptions, tree: Tree) -> Overrides:
    labels = [joint.label for joint in tree.joints]
    overrides: dict[tuple[str, str], dict[int | None, Fraction]] = {}
    for table, keys in options.gains.fields(GAIN_KEYS).items():
        for key, entry in keys.fields(GAIN_KEYS[table]).items():
            if not entry.is_given:
                continue
            if options.control is Control.VELOCITY and (table == "speed" or key == "braking"):
                entry.refuse("this does not apply where the inputs are velocities")
            values = overrides[table, key] = {}
            if isinstance(entry.value, Mapping) and table != "clearance":
                for own in entry.table():
                    if label := _find(label_of(own.name), own, labels, "driven joint"):
                        values[labels.index(label)] = _gain(own, key)
            else:
                values[None] = _gain(entry, key)
    return overrides
