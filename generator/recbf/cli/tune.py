"""search for gains that keep the sampled, bounded loop safe"""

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
    add("--budget", metavar="SECONDS", type=seconds, default=120.0, help="to search (default: 120)")
    add("--timeout", metavar="SECONDS", type=seconds, default=30.0, help="to check (default: 30)")
    add("--period", metavar="DT", type=seconds, help="default: each scenario's, or 0.01")
    add_precision(parser)


def run(arguments: argparse.Namespace) -> int:
    from recbf.tune.api import tune_model

    is_python = arguments.model.suffix.lower() == ".py"
    output = None if is_python else arguments.output
    try:
        tuning = tune_model(
            arguments.model,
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
    return FINE
