"""The ways into this package. Each imports its code on use, which other models are spared."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from recbf.robot.keys import ROBOT_KEYS

if TYPE_CHECKING:
    from recbf.check.report import Report
    from recbf.derive.derivation import Derivation
    from recbf.model.document import Entry
    from recbf.robot.expansion import Expansion

__all__ = ["ROBOT_KEYS", "check_robot", "read_robot", "robot_starter"]


def read_robot(section: Entry, elsewhere: Mapping[str, str]) -> Expansion | None:
    """What the table `robot` adds to the others, if it is given."""
    if not section.is_given:
        return None
    from recbf.robot.expansion import Expansion

    return Expansion(section, elsewhere)


def check_robot(derivation: Derivation, check: Callable[[Derivation], Report]) -> Report:
    """The report on a model with a robot. `check` judges a model that has none."""
    from recbf.robot.kinematic_check import check_arm

    return check_arm(derivation, check)


def robot_starter(path: Path, urdf: Path) -> str:
    """The text of a model of this URDF, to be saved at `path`."""
    from recbf.robot.starter import starter_text

    return starter_text(path, urdf)
