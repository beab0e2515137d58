"""Exit statuses and options that several subcommands share."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path

from recbf.errors import RecbfError

FINE, FAILED, BAD_INPUT = 0, 1, 2


def say(message: str) -> None:
    print(message, file=sys.stderr)


def seconds(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"expected a positive number of seconds, not {text!r}")
    return value


def add_model(
    parser: argparse.ArgumentParser, name: str = "model", nargs: str | None = None
) -> None:
    help_text = "a .toml model, or a .py model, which is run"
    parser.add_argument(name, metavar="MODEL", nargs=nargs, type=Path, help=help_text)


def add_precision(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--precision", choices=("double", "single"), default="double", help="default: double"
    )


def add_check_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strict",
        action="store_true",
        help="also fail on anything unproved, such as the input bounds or, with a [controller], "
        "the certificate",
    )
    parser.add_argument(
        "-v", "--verbose", action="store_true", help="list every constraint with all its conditions"
    )
    parser.add_argument(
        "--timeout",
        metavar="SECONDS",
        type=seconds,
        default=30.0,
        help="time for checking one model (default: 30)",
    )


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """What decides the set of generated files."""
    add_model(parser, "models", "+")
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, help="the folder of C files")
    add_precision(parser)
    parser.add_argument(
        "--no-runtime", dest="runtime", action="store_false", help="leave out recbf.h and recbf.c"
    )
    parser.add_argument("--batch", action="store_true", help="add NAME_batch.h and NAME_batch.c")


def output_folder(arguments: argparse.Namespace) -> Path:
    if arguments.output is None:
        raise RecbfError("name the folder of C files with -o DIR")
    return Path(arguments.output)
