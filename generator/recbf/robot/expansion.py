"""What the table `robot` adds to the other tables of a model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

import numpy as np

from recbf.graph import build as b
from recbf.graph.floats import Array
from recbf.graph.node import Node, Op
from recbf.model.document import Decimal, Entry
from recbf.model.expressions.scope import Namespace
from recbf.model.limits import MAX_SPHERES
from recbf.model.names import is_name, quoted
from recbf.model.sections.dynamics import read_rates
from recbf.model.sections.values import SettingReader
from recbf.model.types import TIME, Interval, Mechanics, Model, Scenario
from recbf.robot.adapter import Robot
from recbf.robot.barriers.arm_constraints import constraints_of, limits_of
from recbf.robot.barriers.default_gains import GainDesigner, design_speeds
from recbf.robot.barriers.effort import Motors
from recbf.robot.collision.clearance import ClearancePlan, plan_clearance, spheres_of
from recbf.robot.collision.meshes import Meshes
from recbf.robot.mechanics import spatial as s
from recbf.robot.mechanics.kinematics import frames_of
from recbf.robot.mechanics.postures import rest_position, short
from recbf.robot.mechanics.rigid_bodies import dynamics_of
from recbf.robot.mechanics.tree import build_tree, label_of, listed
from recbf.robot.options import read_gains, read_options
from recbf.robot.parts import OBSTACLE_FIELDS, OBSTACLES, Control
from recbf.robot.readers.unread import unread_parts

_USUAL_PERIOD = "0.001"
_SWING_SECONDS = 6.0


def _interval(low: Fraction | None, high: Fraction | None) -> Interval:
    return Interval(*(None if end is None else b.number(end) for end in (low, high)))


def _either_way(size: Fraction | None) -> Interval:
    return _interval(size and -size, size)


class Expansion:
    """Reads the URDF. `assemble` then calls the methods in their order here."""

    def __init__(self, section: Entry, elsewhere: Mapping[str, str]) -> None:
        self._section = section
        self._options = options = read_options(section, elsewhere)
        self._stop_at_problems()
        self._tree = tree = build_tree(options.urdf, options.control, options.locked)
        section.report.warnings += (
            *options.urdf.warnings,
            *unread_parts(options.urdf),
            *tree.warnings,
        )
        self._frames = frames_of(tree)
        is_torque = options.control is Control.TORQUE
        self._dynamics = dynamics_of(tree, s.vector(options.gravity)) if is_torque else None
        self._states = [joint.position for joint in tree.joints]
        if options.control is not Control.VELOCITY:
            self._states += [joint.velocity for joint in tree.joints]

    def _stop_at_problems(self) -> None:
        if self._section.report.problems:
            raise self._section.report.error()

    def _with_obstacles(self, lists: Entry) -> object:
        if not self._options.obstacles or not isinstance(lists.value or {}, Mapping):
            return lists.value
        written = {entry.name: entry.value for entry in lists.table()}
        items = lists.child(OBSTACLES, written.pop(OBSTACLES, None)).fields(("items",))["items"]
        own = {
            "most": self._options.obstacles,
            "fields": list(OBSTACLE_FIELDS),
            "rates": {axis: f"v{axis}" for axis in s.AXES},
            "items": items.value,
        }
        return {OBSTACLES: own} | written

    def tables(self, fields: Mapping[str, Entry]) -> dict[str, Entry]:
        """The model's tables, with the robot's states, inputs and list of obstacles."""
        for key in ("inputs", "mechanics"):
            if fields[key].is_given:
                fields[key].refuse(f"[robot] gives the {key}; remove this")
        states = fields["states"]
        further = (states.items("a list of further states") if states.is_given else None) or []
        values: dict[str, object] = {
            "states": [*(state.name for state in self._states), *(one.value for one in further)],
            "inputs": [joint.input.name for joint in self._tree.joints],
            "lists": self._with_obstacles(fields["lists"]),
        }
        if not fields["controller"].is_given:
            self._section.warn(f"there is no [controller], so the period is {_USUAL_PERIOD} s")
            values["controller"] = {"period": Decimal(_USUAL_PERIOD)}
        self._stop_at_problems()
        return {**fields, **{key: replace(fields[key], value=own) for key, own in values.items()}}

    def definitions(self) -> Iterator[tuple[str, Node]]:
        for name, (body, pose) in self._tree.links.items():
            label = label_of(name) if is_name(label_of(name)) else f"link_{label_of(name)}"
            origin = s.named_vector(label, self._frames[body].pose.place(pose.origin))
            yield from zip((f"{label}_{axis}" for axis in s.AXES), origin, strict=True)
        if self._dynamics:
            names = (f"bias_{joint.label}" for joint in self._tree.joints)
            yield from zip(names, self._dynamics.bias, strict=True)

    def rates(
        self, states: tuple[Node, ...], section: Entry, scope: Namespace
    ) -> tuple[dict[Node, Node], Mechanics | None]:
        """Those of the robot, and from `section` those of the further states."""
        joints, further = self._tree.joints, states[len(self._states) :]
        for entry in section.table():
            if scope.symbols.get(entry.name) in self._states:
                entry.refuse(f"[robot] gives the rate of {quoted(entry.name)}; remove this")
        rates = {joint.position: joint.velocity for joint in joints}
        if self._options.control is Control.ACCELERATION:
            rates |= {joint.velocity: joint.input for joint in joints}
        if further or section.is_given:
            rates |= read_rates(further, section, section.child("mechanics"), scope)[0]
        if not self._dynamics:
            return rates, None
        forces = s.subtract(tuple(joint.input for joint in joints), self._dynamics.bias)
        return rates, Mechanics(tuple(one.velocity for one in joints), self._dynamics.mass, forces)

    def _with_ranges(self, model: Model) -> Model:
        """The user's own ranges and bounds take the place of the URDF's."""
        joints, control = self._tree.joints, self._options.control
        domain = {joint.position: _interval(joint.lower, joint.upper) for joint in joints}
        speeds = {joint.velocity: _either_way(joint.speed) for joint in joints}
        bounds = {
            joint.input: _either_way(joint.effort if self._dynamics else joint.acceleration)
            for joint in joints
        }
        if control is Control.VELOCITY:
            bounds = speeds
        else:
            domain |= speeds
        if self._options.obstacles:
            domain[model.lists[0].fields[-1]] = Interval(b.ZERO)  # an obstacle's radius
        domain, bounds = (
            {symbol: one for symbol, one in ranges.items() if one != Interval()}
            for ranges in (domain, bounds)
        )
        return replace(
            model,
            domain=domain | dict(model.domain),
            input_bounds=bounds | dict(model.input_bounds),
        )

    def _bounds(self, model: Model, values: SettingReader) -> Array:
        bounds = np.array([[-np.inf, np.inf]] * len(model.inputs))
        for row, symbol in zip(bounds, model.inputs, strict=True):
            interval = model.input_bounds.get(symbol, Interval())
            for side, end in enumerate((interval.low, interval.high)):
                row[side] = values.value(end, self._section) if end else row[side]
        return bounds

    def _motors(self, bounds: Array) -> Motors | None:
        if not self._dynamics:
            return None
        joints = self._tree.joints
        motors = Motors(joints, self._dynamics, design_speeds(joints), bounds)
        if (massless := motors.massless_joint()) is not None:
            self._section.report.stop(
                self._section.key,
                f"the joint {quoted(joints[massless].label)} can move without moving any mass, so "
                "a torque does not tell its acceleration; give its link an <inertial>, add it to "
                '`locked`, or set control = "acceleration"',
            )
        if weak := [joints[index].label for index in motors.overloaded()]:
            cause = f"in some postures gravity takes more than the effort of {listed(weak)}"
            self._section.warn(f"{cause}, and there the filter cannot keep the limits")
        return motors

    def _clearance_plan(self, designer: GainDesigner, meshes: Meshes) -> ClearancePlan:
        options, tree = self._options, self._tree
        if not (options.obstacles or options.self_collision):
            return ClearancePlan(None, list(map(rest_position, tree.joints)), ())
        spheres = spheres_of(options.urdf, tree, options.spheres, meshes, options.self_collision)
        if not 1 <= len(spheres) <= MAX_SPHERES:
            cause = f"the links' collision geometry comes to {len(spheres):,} spheres, and there "
            advice = f"must be 1 to {MAX_SPHERES}; give the links' spheres in [robot.spheres]"
            self._section.report.stop(self._section.key, cause + advice)
        ignored = options.may_touch if options.self_collision else None
        return plan_clearance(
            tree, self._frames, spheres, designer, bool(options.obstacles), ignored
        )

    def _default_scenario(
        self, model: Model, designer: GainDesigner, bounds: Array, start: ClearancePlan
    ) -> Scenario:
        """Each input swings at a pace of its own, with no regard for any limit."""
        usual = designer.speeds if self._options.control is Control.VELOCITY else designer.braking
        allowed = np.abs(bounds).min(axis=1)
        sizes = np.where(allowed < np.inf, allowed / 2, usual)
        initial, nominal = dict.fromkeys(model.states, b.ZERO), {}
        for k, (joint, position) in enumerate(zip(self._tree.joints, start.posture, strict=True)):
            initial[joint.position] = b.number(position)
            swing = b.call(Op.SIN, b.scale(1 + Fraction(k, 5), TIME))
            nominal[joint.input] = b.scale(short(sizes[k]), swing)
        return Scenario(initial, _SWING_SECONDS, nominal)

    def _check_against(self, model: Model, robot: Robot) -> None:
        top = replace(self._section, key=())
        written = {one.name for one in model.constraints if not one.group}
        for name in (one.name for one in model.constraints if one.group and one.name in written):
            cause = "[robot] makes a constraint of this name; [robot.gains] changes its gains"
            top.child("constraints").child(name).refuse(cause)
        if not (robot.limits or robot.clearance):
            self._section.refuse("the robot has no joint limit, and no sphere to keep clear")
        is_uncertain = not model.measurement_errors.keys().isdisjoint(self._states)
        if is_uncertain and model.controller and model.controller.delay:
            cause = "for a robot, errors in its joints and a delay are not covered together"
            top.child("measurement_errors").refuse(f"{cause}; widen `standoff` in [robot.gains]")

    def completed(self, model: Model, values: SettingReader) -> Model:
        """The model with its robot, the robot's constraints, and one scenario."""
        options, tree = self._options, self._tree
        overrides = read_gains(options, tree)
        self._stop_at_problems()
        model = self._with_ranges(model)
        assert model.controller
        period = values.value(model.controller.period, self._section) or 0.0
        bounds, meshes = self._bounds(model, values), Meshes(options.urdf.path, options.packages)
        motors = self._motors(bounds)
        designer = GainDesigner(tree.joints, options.control, period, bounds, motors, overrides)
        if undersampled := [tree.joints[index].label for index in designer.undersampled()]:
            cause = f"the period is long for the speed or the damping of {listed(undersampled)}"
            self._section.warn(f"{cause}, so the default margins may not keep the limits")
        plan = self._clearance_plan(designer, meshes)
        robot = Robot(
            options.control,
            tree.joints,
            tree.bodies,
            self._frames,
            self._dynamics,
            limits_of(tree.joints, options.control, designer),
            plan.clearance,
            tuple(map(str, (options.urdf.path, *meshes.files))),
            (*tree.notes, *plan.notes),
        )
        own = constraints_of(robot, model.lists[0] if options.obstacles else None)
        scenario = self._default_scenario(model, designer, bounds, plan)
        model = replace(
            model, robot=robot, constraints=(*model.constraints, *own), scenarios=(scenario,)
        )
        self._check_against(model, robot)
        return model
