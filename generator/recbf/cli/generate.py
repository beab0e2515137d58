"""derive and check the models, and write their C"""

from __future__ import annotations

import argparse

from recbf.cli.common import FAILED, FINE, add_check_options, add_file_options, output_folder, say
from recbf.errors import NotProvedError, RecbfError


def configure(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument(
        "--no-check", dest="check", action="store_false", help="write the C without a verdict"
    )
    add_check_options(parser)
    parser.add_argument("--list", action="store_true", help="only print the names of the files")


def run(arguments: argparse.Namespace) -> int:
    from recbf import api
    from recbf.emit.files import Options, file_names
    from recbf.model.load import load_model

    if arguments.list:
        models = [load_model(path) for path in arguments.models]
        options = Options(runtime=arguments.runtime, batch=arguments.batch)
        print("\n".join(file_names(models, options)))
        return FINE
    if arguments.strict and not arguments.check:
        raise RecbfError("--strict asks for a proof, so it cannot go with --no-check")
    try:
        paths = api.generate(
            arguments.models,
            output_folder(arguments),
            precision=arguments.precision,
            runtime=arguments.runtime,
            batch=arguments.batch,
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
