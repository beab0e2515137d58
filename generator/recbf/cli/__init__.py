"""The `recbf` command.

Each subcommand is a module with `configure(parser)` and `run(arguments) -> int`, and its docstring
is its help. Those modules import the rest of recbf inside `run`, which keeps `--help` quick.
"""

from __future__ import annotations

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from recbf.cli.common import BAD_INPUT, say
from recbf.cli.console import prepare_console
from recbf.errors import ModelError, RecbfError

_COMMANDS = (
    "init",
    "explain",
    "check",
    "certify",
    "simulate",
    "tune",
    "generate",
    "export",
    "diff",
    "cmake-dir",
)
_EXIT_STATUSES = (
    "exit status: 0 fine; 1 refuted, not certified, differs, unsafe or failed simulation, "
    "or no gains found; 2 bad input"
)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"recbf {version('recbf')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="recbf",
        description="Derive, check and generate C for rectified control barrier functions.",
        epilog=_EXIT_STATUSES,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"recbf.cli.{name.replace('-', '_')}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    prepare_console()
    arguments = _parser().parse_args(argv)
    # A kill request cleans up as Ctrl-C does.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except RecbfError as error:
        for problem in error.problems if isinstance(error, ModelError) else [error]:
            say(f"error: {problem}")
        return BAD_INPUT
    except KeyboardInterrupt:
        say("interrupted")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # The reader has gone; this stops Python from complaining as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        say(f"error: {error}")
        return BAD_INPUT
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    return status
