"""An arm as the stages of recbf see it."""

from __future__ import annotations

from collections.abc import Iterator

from recbf.graph.node import Node
from recbf.model.robot_interface import (
    Exclusions,
    RobotCode,
    RobotFirmwareCode,
    RobotInterface,
    Sketch,
)
from recbf.model.types import Model
from recbf.robot.codegen.suffixes import C_SUFFIXES
from recbf.robot.listing import arm_headings, group_equations
from recbf.robot.parts import OBSTACLES, Arm

_MOST_JOINTS_FOR_SYMPY = 4


class Robot(Arm, RobotInterface[Model]):
    """What `Model.robot` holds. The C writers are imported on use, since loading needs none."""

    c_files = ("_robot.h",)
    c_suffixes = C_SUFFIXES
    gains_table = "[robot.gains]"
    remedy = f"a larger `standoff` or `margin` in {gains_table}, or a shorter period"

    @property
    def exclusions(self) -> Exclusions:
        too_slow = (
            f"SymPy would take minutes for a robot of more than {_MOST_JOINTS_FOR_SYMPY} moving "
            "joints; use `recbf explain`"
        )
        return Exclusions(
            certificate=(
                "the proof does not cover [robot]; judge it with `recbf check` and `recbf simulate`"
            ),
            tuning="tune does not cover [robot], which has gains of its own: see [robot.gains]",
            other_methods="a robot's own constraints are always recbf",
            sympy=too_slow if len(self.bodies) - 1 > _MOST_JOINTS_FOR_SYMPY else None,
        )

    def headings(self) -> Iterator[str]:
        return arm_headings(self)

    def equations(self, model: Model) -> Iterator[tuple[str, list[tuple[str, Node]]]]:
        return group_equations(model, self)

    def firmware_code(self, model: Model, precision: str) -> RobotFirmwareCode:
        from recbf.robot.codegen.arm_code import FirmwareCode

        return FirmwareCode(model, self, precision)

    def plant_code(self, model: Model) -> RobotCode:
        from recbf.robot.codegen.arm_code import PlantCode

        return PlantCode(model, self, "double")

    def sketch(self) -> Sketch | None:
        if not self.clearance:
            return None
        poses = [frame.pose for frame in self.frames]
        return Sketch(
            [(poses[one.parent].origin, poses[k].origin) for k, one in enumerate(self.bodies)],
            [(poses[one.body].place(one.centre), one.radius) for one in self.clearance.spheres],
            OBSTACLES if self.clearance.exposed else None,
        )
