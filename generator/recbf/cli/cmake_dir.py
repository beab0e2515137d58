"""print the folder of the CMake package and the C runtime"""

from __future__ import annotations

import argparse
from pathlib import Path

from recbf.cli.common import FINE


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--generator-files",
        action="store_true",
        help="print instead the files that generated C depends on, for a build system",
    )


def run(arguments: argparse.Namespace) -> int:
    from recbf import resources
    from recbf.platforms import print_utf8

    paths = [resources.runtime_dir()]
    if arguments.generator_files:
        modules = Path(resources.__file__).resolve().parent.rglob("*.py")
        templates = filter(Path.is_file, resources.templates_dir().rglob("*"))
        paths = sorted([*modules, *templates])
    print_utf8("\n".join(path.as_posix() for path in paths))
    return FINE
