"""What `recbf certify` does, as a function."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from recbf.certify.certificate import Certificate
from recbf.certify.conditions.uncovered import assumptions, promise
from recbf.certify.cross_check import cross_checked
from recbf.certify.proof import Progress, Proof, prove
from recbf.derive.derivation import Derivation, derive
from recbf.emit.precision import Precision
from recbf.errors import ModelError, Problem, RecbfError
from recbf.falsify import SearchFindings, search
from recbf.model.load import ModelLike, as_model

DEFAULT_TIMEOUT = 120.0

# Sampling goes first, since it finds most faults at once, and again if the proof fails.
_FIRST_STATES, _FIRST_SHARE = 20_000, 0.1
_LAST_STATES, _LAST_SHARE = 200_000, 0.1


@contextmanager
def _progress_bar(wanted: bool) -> Iterator[Progress]:
    if not (wanted and sys.stderr.isatty()):
        yield lambda _share: None
        return
    from tqdm import tqdm  # slow to import

    layout = "proving {bar} {percentage:3.0f}% [{elapsed}]"
    with tqdm(total=1.0, bar_format=layout, delay=0.5, leave=False, miniters=0) as bar:
        yield lambda share: bar.update(min(share, 1.0) - bar.n)


def _settle(
    derivation: Derivation, timeout: float, precision: Precision, progress: bool
) -> tuple[Proof, SearchFindings | None]:
    model = derivation.model
    if model.exclusions.certificate or all(constraint.penalty for constraint in model.constraints):
        return prove(derivation), None
    deadline = time.monotonic() + timeout
    sample = partial(search, derivation, precision=precision)
    first = sample(boundary_states=_FIRST_STATES, seconds=_FIRST_SHARE * timeout)
    if first.counterexample:
        return Proof(complete=False), first
    with _progress_bar(progress) as show:
        seconds = deadline - _LAST_SHARE * timeout - time.monotonic()
        proof = prove(derivation, seconds, precision, show)
    proof = cross_checked(proof, derivation, first)
    if proof.complete or (seconds := deadline - time.monotonic()) <= 0:
        return proof, first
    suspects = [point for gap in proof.gaps for point in gap.points]
    last = sample(boundary_states=_LAST_STATES, seconds=seconds, seed=1, suspects=suspects)
    return proof, replace(last, boundary_states=first.boundary_states + last.boundary_states)


def certify_model(
    model: ModelLike | Derivation,
    *,
    timeout: float = DEFAULT_TIMEOUT,
    precision: str = "double",
    progress: bool = False,
) -> Certificate:
    """Prove or refute that the sampled loop keeps every hard ψ >= 0 for ever.

    The verdict is unknown if neither succeeds within about `timeout` seconds. Raises `ModelError`
    for a bad model, or one without a [controller].
    """
    if not timeout > 0:
        raise RecbfError(f"the timeout must be a positive number of seconds, not {timeout!r}")
    chosen = Precision.named(precision)
    derivation = model if isinstance(model, Derivation) else derive(as_model(model))
    model = derivation.model
    if model.controller is None:
        cause = (
            "a certificate is for a sampled loop, and the model has no period; add a [controller] "
            "table with, say, period = 0.01"
        )
        raise ModelError(Problem(model.source.place("controller"), cause))
    proof, findings = _settle(derivation, timeout, chosen, progress)
    assumed = tuple(assumptions(derivation, chosen))
    sentence = promise(model, proof.unbounded)
    return Certificate(model.name, precision, sentence, assumed, proof, findings)
