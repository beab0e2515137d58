"""write a commented starter model"""

from __future__ import annotations

import argparse
import json
import os
import shlex
from pathlib import Path
from string import Template

from recbf.cli.common import FINE, say
from recbf.errors import RecbfError
from recbf.resources import templates_dir


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a new .toml or .py file")
    parser.add_argument("--urdf", type=Path, help="write a model of the robot in this URDF")


def _for_robot(path: Path, urdf: Path) -> str:
    from recbf.model.robot.tree import label_of
    from recbf.model.robot.urdf import read_urdf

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
        (templates_dir() / "starter_robot.toml").read_text(encoding="utf-8")
    ).substitute(
        urdf=json.dumps(place.as_posix(), ensure_ascii=False),
        joint=json.dumps(label_of(moving[-1] if moving else "finger"), ensure_ascii=False),
        obstacles=8 if has_shapes else 0,
    )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.file
    starter = "starter.py" if path.suffix.lower() == ".py" else "starter.toml"
    content = (templates_dir() / starter).read_bytes()
    if arguments.urdf:
        content = _for_robot(path, arguments.urdf).encode("utf-8", "replace")
    if path.exists() or path.is_symlink():
        raise RecbfError(f"{path}: already exists, and is left as it is")
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            created = True
            file.write(content)
    except OSError as error:
        if created:
            path.unlink()
        raise RecbfError(f"{path}: cannot write it: {error.strerror}") from None
    say(f"wrote {path}; edit it, then run: recbf check {shlex.quote(str(path))}")
    return FINE
