"""The model that `recbf init --urdf` writes."""

from __future__ import annotations

import json
import os
from pathlib import Path
from string import Template

from recbf.errors import RecbfError
from recbf.resources import templates_dir
from recbf.robot.mechanics.tree import label_of
from recbf.robot.readers.urdf import read_urdf


def starter_text(path: Path, urdf: Path) -> str:
    if path.suffix.lower() == ".py":
        raise RecbfError(f"{path}: --urdf writes a TOML file, so the name cannot end in .py")
    robot = read_urdf(urdf)
    try:
        place = Path(os.path.relpath(urdf.parent.resolve() / urdf.name, path.parent.resolve()))
    except ValueError:  # on another drive
        place = urdf.resolve()
    moving = [name for name, joint in robot.joints.items() if joint.kind != "fixed"]
    has_shapes = any(link.each("collision") for link in robot.links.values())
    return Template(
        (templates_dir() / "robot" / "starter.toml").read_text(encoding="utf-8")
    ).substitute(
        urdf=json.dumps(place.as_posix(), ensure_ascii=False),
        joint=json.dumps(label_of(moving[-1] if moving else "finger"), ensure_ascii=False),
        obstacles=8 if has_shapes else 0,
    )
