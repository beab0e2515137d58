"""The cost of the certificate's proof, and each certified model in a hostile loop."""

import argparse
import sys
import time

from recbf.certify.proof import prove
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from support.hostile_loop import HostileLoop
from support.loop_models import CART_WIND, CERTIFIED, DRONE_DISC, EXAMPLES

MODELS = EXAMPLES | {"drone_disc": DRONE_DISC} | CERTIFIED


def main(names, precision):
    prove(derive(parse_model(CART_WIND)))  # builds the prover
    print("| model | proved | boxes | CPU s | wall s | hostile runs | least ψ | unbroken |")
    print("| --- " * 8 + "|")
    passed = True
    for name in names or MODELS:
        derivation = derive(parse_model(MODELS[name]))
        cpu, wall = time.process_time(), time.monotonic()
        proof = prove(derivation, precision=Precision.named(precision))
        cpu, wall = time.process_time() - cpu, time.monotonic() - wall
        outcome = HostileLoop(MODELS[name], precision=precision).run(1000, 300)
        # In single precision, not every margin is enough for a proof.
        passed &= outcome.is_safe if proof.complete else precision == "single"
        print(
            f"| {name} | {proof.complete} | {proof.boxes:,} | {cpu:.1f} | {wall:.1f} "
            f"| {outcome.runs} | {outcome.least_psi:.1e} | {outcome.is_safe} |",
            flush=True,
        )
    return 0 if passed else 1


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="MODEL")
    parser.add_argument("--precision", choices=("double", "single"), default="double")
    sys.exit(main(**vars(parser.parse_args())))
