"""An arm and its constraints as text and equations to read."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import PurePath

from recbf.graph.build import number, scale
from recbf.graph.node import Node
from recbf.model.types import DEFAULT_GAMMA, GAIN_ARGUMENT, Model
from recbf.robot.parts import Arm


def arm_headings(arm: Arm) -> Iterator[str]:
    spheres = f", and {len(arm.clearance.spheres)} spheres" if arm.clearance else ""
    urdf = PurePath(arm.files[0]).name
    yield f"Robot: {urdf}, with {arm.control} control of {len(arm.joints)} joints{spheres}"
    yield from (f"Note: {note}" for note in arm.notes)


def group_equations(model: Model, arm: Arm) -> Iterator[tuple[str, list[tuple[str, Node]]]]:
    """Each ψ and the gains. The Lie derivatives of hundreds of gaps would be beyond reading."""
    constraints = [one for one in model.constraints if one.group]
    for (group, gains), run in groupby(
        zip(constraints, arm.row_gains, strict=True), lambda e: (e[0].group, e[1])
    ):
        equations = [(f"psi[{one.name}]", one.psi) for one, _ in run]
        if gains.braking:
            equations += [
                ("alpha(s)", scale(gains.alpha, GAIN_ARGUMENT)),
                ("gamma(s)", scale(gains.c, DEFAULT_GAMMA)),
                ("epsilon", number(gains.epsilon)),
            ]
        equations += [
            ("filter_alpha(s)", scale(gains.rate, GAIN_ARGUMENT)),
            ("margin", number(gains.margin)),
        ]
        yield f"Constraints of the group {group}", equations
