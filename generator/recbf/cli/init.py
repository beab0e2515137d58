"""write a commented starter model"""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from recbf.cli.common import FINE, say
from recbf.errors import RecbfError
from recbf.resources import templates_dir


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a new .toml or .py file")
    parser.add_argument("--urdf", type=Path, help="write a model of the robot in this URDF")


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.file
    starter = "starter.py" if path.suffix.lower() == ".py" else "starter.toml"
    content = (templates_dir() / starter).read_bytes()
    if arguments.urdf:
        from recbf.robot.api import robot_starter

        content = robot_starter(path, arguments.urdf).encode("utf-8", "replace")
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
