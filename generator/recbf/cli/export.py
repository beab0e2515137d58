"""check a model, and write its filter as an FMU or an Arduino library"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from recbf.cli.common import add_model, add_writing_checks, write_checked
from recbf.errors import RecbfError


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    kind = parser.add_mutually_exclusive_group(required=True)
    kind.add_argument("--fmu", metavar="FILE", type=Path, help="a co-simulation FMU")
    kind.add_argument(
        "--arduino", metavar="FILE.zip", type=Path, help="an Arduino library, in single precision"
    )
    parser.add_argument("--fmi", type=int, choices=(2, 3), help="the FMU's version (default: 2)")
    parser.add_argument(
        "--no-binary",
        dest="binary",
        action="store_false",
        help="give the FMU only its sources, which needs no C compiler",
    )
    add_writing_checks(parser)


def run(arguments: argparse.Namespace) -> int:
    from recbf.api import export_model

    if arguments.arduino and (arguments.fmi or not arguments.binary):
        raise RecbfError("--fmi and --no-binary go with --fmu, not with --arduino")

    def write(**checks: Any) -> list[Path]:
        files = {"fmu": arguments.fmu, "arduino": arguments.arduino}
        options = {"fmi": arguments.fmi or 2, "binary": arguments.binary}
        return [export_model(arguments.model, **files, **options, **checks)]

    return write_checked(arguments, write)
