"""search for gains that keep the real loop safe, and certify them"""

from __future__ import annotations

import argparse
from pathlib import Path

from recbf.cli.common import FAILED, FINE, add_model, add_precision, say, seconds
from recbf.errors import NoGainsError


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", type=Path, help="the model again, with the new gains")
    add("--seed", metavar="N", type=int, default=0, help="default: 0")
    searching = "to search (default: 120; with a [controller], up to 600 until some gains work)"
    add("--budget", metavar="SECONDS", type=seconds, help=searching)
    limits = "to certify (default: 120), and to check (default: 30)"
    add("--timeout", metavar="SECONDS", type=seconds, help=limits)
    add("--period", metavar="DT", type=seconds, help="without a [controller]; default: as written")
    add_precision(parser)


def run(arguments: argparse.Namespace) -> int:
    from recbf.model.load import load_model
    from recbf.tune.api import tune_model

    model = load_model(arguments.model)
    for warning in model.warnings:
        say(f"warning: {warning}")
    is_python = arguments.model.suffix.lower() == ".py"
    output = None if is_python else arguments.output
    try:
        tuning = tune_model(
            arguments.model if output else model,
            output,
            seed=arguments.seed,
            budget=arguments.budget,
            period=arguments.period,
            precision=arguments.precision,
            timeout=arguments.timeout,
            progress=True,
        )
    except NoGainsError as error:
        say(f"no gains found, and nothing was written: {error}")
        return FAILED
    print(tuning.summary(), flush=True)
    if output:
        say(f"wrote {output}")
    else:
        advice = "copy the gains into the .py model" if is_python else "-o FILE saves the result"
        say(f"nothing was written; {advice}")
    return FAILED if tuning.verdict == "refuted" else FINE
