"""The parts of a robot's C that come from the graph, and its tables, for templates/robot."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from recbf.emit.body import Body, assignments
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.emit.precision import Precision
from recbf.graph import build as b
from recbf.graph.node import Node, Op
from recbf.model.types import Model
from recbf.robot.codegen.row_code import barrier_rate, barrier_value, held_offset
from recbf.robot.parts import OBSTACLES, Arm, ConstraintGroup, Control, Dynamics

# The filter allows for a sphere's acceleration or speed this much above its guess: so many times
# `braking`, or in m/s.
_SPARE_BRAKINGS, _SPARE_SPEED = 4, Fraction(1, 10)


def _state_loads(model: Model) -> dict[Node, str]:
    return {state: f"x[{index}]" for index, state in enumerate(model.states)}


def _frame_entries(arm: Arm) -> Iterator[tuple[str, Node]]:
    for k, frame in enumerate(arm.frames):
        for i in range(3):
            row = *frame.pose.rotation[i], frame.pose.origin[i]
            yield from ((f"poses[{k}][{i}][{j}]", entry) for j, entry in enumerate(row))
        for part, entries in (("angular", frame.angular), ("linear", frame.linear)):
            yield from ((f"axes[{k}].{part}[{i}]", entry) for i, entry in enumerate(entries))


def _dynamics_entries(dynamics: Dynamics) -> Iterator[tuple[str, Node]]:
    for i, (bias, row) in enumerate(zip(dynamics.bias, dynamics.mass, strict=True)):
        yield f"equations->bias[{i}]", bias
        yield from ((f"equations->mass[{i}][{j}]", row[j]) for j in range(i, len(row)))


def _error_bounds(model: Model, arm: Arm) -> Iterator[tuple[Node, Node]]:
    """How wrong ψ and its rate can be: for each limit, and then for any gap."""
    errors = {x: b.call(Op.ABS, error) for x, error in model.measurement_errors.items()}
    positions = [errors.get(joint.position, b.ZERO) for joint in arm.joints]
    velocities = [errors.get(joint.velocity, b.ZERO) for joint in arm.joints]
    for limit in arm.limits:
        own = positions[limit.joint], velocities[limit.joint]
        yield own if limit.group is ConstraintGroup.POSITION else (own[1], b.ZERO)
    if clearance := arm.clearance:
        levers = list(map(b.number, clearance.levers))
        misplaced = b.dot(levers, positions)
        yield misplaced, b.add(b.dot(levers, velocities), b.scale(clearance.turning, misplaced))
    else:
        yield b.ZERO, b.ZERO


class _SharedCode:
    """What tells ψ and h of each of the arm's rows."""

    def __init__(self, model: Model, arm: Arm, precision: str) -> None:
        self._names = names = ModelNames(model, Precision(precision))
        self.bodies = arm.bodies
        self.has_speeds = arm.control is not Control.VELOCITY
        # The rows of order 1 have c = 0, for which these are right too.
        self.order = 2 if self.has_speeds else 1
        self.barrier_value = barrier_value(names, self.order)
        self.barrier_rate = barrier_rate(names, self.order)
        own = [(k, one) for k, one in enumerate(model.constraints) if one.group]
        self.first_row = model.row_ranges[own[0][0]].start
        self.limits = [
            (
                one.name,
                limit.joint + len(arm.joints) * (limit.group is ConstraintGroup.SPEED),
                limit,
            )
            for (_, one), limit in zip(own, arm.limits, strict=False)
        ]
        self.clearance = clearance = arm.clearance
        self.exposed = clearance.exposed if clearance else 0
        self.pairs = clearance.pairs if clearance else ()
        self.frames: Body | None = None
        if clearance:
            centres = ([b.rational_value(x) for x in one.centre] for one in clearance.spheres)
            self.spheres = list(zip(clearance.labels, centres, clearance.spheres, strict=True))
            entries = dict(_frame_entries(arm))
            self.frames = assignments(names, entries, _state_loads(model), "poses axes")


class PlantCode(_SharedCode):
    @property
    def helpers(self) -> set[str]:
        return set(self.frames.helpers if self.frames else ())


class FirmwareCode(_SharedCode):
    """With the dynamics, the held rows and all else that the filter needs."""

    def __init__(self, model: Model, arm: Arm, precision: str) -> None:
        super().__init__(model, arm, precision)
        assert model.controller
        names = self._names
        self.obstacles = names.lists[OBSTACLES] if self.exposed else None
        braking = arm.clearance.gains.braking if arm.clearance else None
        self.peak_allowance = _SPARE_BRAKINGS * braking if braking else _SPARE_SPEED
        # Under velocity control, the bounds already keep a returning joint within its speed.
        self.recovers = self.has_speeds and bool(arm.limits)
        accelerations = [joint.acceleration for joint in arm.joints]
        self.accelerations = accelerations if any(accelerations) else []
        self.dynamics = self.errors = None
        if arm.dynamics:
            entries = dict(_dynamics_entries(arm.dynamics))
            self.dynamics = assignments(names, entries, _state_loads(model), "equations i j")
        radii = {
            f"errors[{k}][{order}]": error
            for k, errors in enumerate(_error_bounds(model, arm))
            for order, error in enumerate(errors)
        }
        if any(error is not b.ZERO for error in radii.values()):
            self.errors = assignments(names, radii, {}, "errors row output index kind")
        self.offsets = [held_offset(names, order) for order in range(1, self.order + 1)]
        (period,) = optimise([model.controller.period])
        self.period = Body(names, [period], "")
        self.period.statement(f"return {self.period.value(period)};")

    @property
    def eval_helpers(self) -> set[str]:
        """The static functions that its part of NAME.c calls."""
        bodies = filter(None, (self.frames, self.dynamics))
        return {name for body in bodies for name in body.helpers} | (
            {"factor"} if self.dynamics else set()
        )

    @property
    def helpers(self) -> set[str]:
        bodies = filter(None, (self.period, self.errors, *self.offsets))
        return {name for body in bodies for name in body.helpers}
