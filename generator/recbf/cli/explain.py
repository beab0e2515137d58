"""print f, g, psi, its Lie derivatives and h as formulas"""

from __future__ import annotations

import argparse

from recbf.cli.common import FINE, add_model


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    parser.add_argument("--latex", action="store_true", help="print LaTeX, for amsmath")


def run(arguments: argparse.Namespace) -> int:
    from recbf import api

    print(api.explain(arguments.model, latex=arguments.latex), end="")
    return FINE
