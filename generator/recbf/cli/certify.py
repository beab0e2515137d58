"""prove or refute that the sampled loop stays safe for ever"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from recbf.cli.common import FAILED, FINE, add_model, add_precision, say, seconds
from recbf.errors import RecbfError


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add = parser.add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--timeout", metavar="SECONDS", type=seconds, default=120.0, help="default: 120")
    add("--plot", metavar="FILE", type=Path, help="a .png, .svg or .pdf of the safe set")
    add_precision(parser)


def run(arguments: argparse.Namespace) -> int:
    from recbf.certify.api import certify_model
    from recbf.certify.certificate import CertificateVerdict
    from recbf.derive.derivation import derive
    from recbf.falsify.plot import save_plot
    from recbf.model.load import load_model
    from recbf.simulate.plot import check_request

    derivation = derive(load_model(arguments.model))
    if arguments.plot:
        check_request(derivation.model, arguments.plot, None)
        if not arguments.plot.parent.is_dir():
            raise RecbfError(f"{arguments.plot}: there is no folder {arguments.plot.parent}")
    for warning in derivation.warnings():
        say(f"warning: {warning}")
    certificate = certify_model(
        derivation, timeout=arguments.timeout, precision=arguments.precision, progress=True
    )
    print(json.dumps(certificate.to_json(), indent=2) if arguments.json else certificate.text())
    if arguments.plot and certificate.findings:
        save_plot(derivation, certificate.findings, arguments.plot)
    elif arguments.plot:
        say("warning: no states were sampled, so there is no plot")
    return FINE if certificate.verdict is CertificateVerdict.CERTIFIED else FAILED
