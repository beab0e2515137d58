"""Exit statuses and options that several subcommands share."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Callable
from pathlib import Path

from recbf.errors import NotProvedError, RecbfError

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


def add_writing_checks(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-check", dest="check", action="store_false", help="write the C without a verdict"
    )
    add_check_options(parser)


def write_checked(arguments: argparse.Namespace, write: Callable[..., list[Path]]) -> int:
    """Call `write` with the options of `add_writing_checks`, and say what came of it."""
    if arguments.strict and not arguments.check:
        raise RecbfError("--strict asks for a proof, so it cannot go with --no-check")
    try:
        paths = write(
            check=arguments.check,
            strict=arguments.strict,
            timeout=arguments.timeout,
            log=say,
            verbose=arguments.verbose,
        )
    except NotProvedError as error:
        failed = ", ".join(error.reports)
        say(f"nothing was written, as {failed} failed the check; --no-check writes it regardless")
        return FAILED
    if not arguments.check:
        say("not checked: h may not be a control barrier function; run recbf check")
    print("\n".join(map(str, paths)))
    return FINE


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
