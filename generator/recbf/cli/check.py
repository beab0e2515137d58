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
    from recbf.check.checker import check_model
    from recbf.derive.derivation import derive
    from recbf.model.load import load_model
    from recbf.simulate.usability import usability_warnings

    derivation = derive(load_model(arguments.model))
    for warning in derivation.warnings():
        say(f"warning: {warning}")
    report = check_model(derivation, arguments.timeout, progress=True)
    print(
        json.dumps(report.to_json(), indent=2) if arguments.json else report.text(conditions=True)
    )
    for warning in usability_warnings(derivation, report):
        say(f"warning: {warning}")
    return FINE if report.passes(arguments.strict) else FAILED
