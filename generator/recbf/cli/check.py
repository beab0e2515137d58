"""prove or refute that each h is a control barrier function"""

from __future__ import annotations

import argparse
import json

from recbf.cli.common import FAILED, FINE, add_check_options, add_model, say


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")
    add_check_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from recbf import api
    from recbf.derive.derivation import derive
    from recbf.model.load import load_model

    derivation = derive(load_model(arguments.model))
    report = api.check_derivation(
        derivation, timeout=arguments.timeout, strict=arguments.strict, progress=True
    )
    text = json.dumps(report.to_json(), indent=2) if arguments.json else None
    print(text or report.text(conditions=arguments.verbose), flush=True)
    for warning in api.side_warnings(derivation, report):
        say(f"warning: {warning}")
    if report.passes(arguments.strict):
        return FINE
    if report.passes():
        say(f"--strict fails: {report.shortfall}")
    return FAILED
