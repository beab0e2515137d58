"""derive and check the models, and write their C"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path

from recbf.cli.common import (
    FINE,
    add_file_options,
    add_writing_checks,
    output_folder,
    write_checked,
)


def configure(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add_writing_checks(parser)
    parser.add_argument("--list", action="store_true", help="only print the names of the files")
    parser.add_argument(
        "--list-sources", action="store_true", help="only print the files that the models read"
    )


def run(arguments: argparse.Namespace) -> int:
    from recbf import api
    from recbf.emit.files import Options, file_names
    from recbf.model.load import load_model
    from recbf.platforms import print_utf8

    if arguments.list:
        models = [load_model(path) for path in arguments.models]
        options = Options(runtime=arguments.runtime, batch=arguments.batch)
        print("\n".join(file_names(models, options)))
        return FINE
    if arguments.list_sources:
        sources = []
        for path in arguments.models:
            sources += [path, *load_model(path).files]
        print_utf8("\n".join(dict.fromkeys(Path(one).absolute().as_posix() for one in sources)))
        return FINE
    write = partial(
        api.generate,
        arguments.models,
        output_folder(arguments),
        precision=arguments.precision,
        runtime=arguments.runtime,
        batch=arguments.batch,
    )
    return write_checked(arguments, write)
