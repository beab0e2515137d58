"""compare a folder of C with what generate would write"""

from __future__ import annotations

import argparse

from recbf.cli.common import FAILED, FINE, add_file_options, output_folder, say


def configure(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from recbf import api

    folder = output_folder(arguments)
    differences = api.diff(
        arguments.models,
        folder,
        precision=arguments.precision,
        runtime=arguments.runtime,
        batch=arguments.batch,
    )
    if not differences:
        return FINE
    print(differences, end="")
    say(f"{folder} is out of date: run recbf generate with these arguments; delete stale files")
    return FAILED
