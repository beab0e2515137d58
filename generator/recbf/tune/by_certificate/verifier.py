"""Gains put to the test as they will be written: a long search, and then the proof."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

from recbf.certify.cross_check import cross_checked
from recbf.certify.proof import Proof, prove
from recbf.derive.derivation import Derivation, derive
from recbf.errors import NoGainsError
from recbf.falsify import Cause, SearchFindings, search
from recbf.tune.by_certificate.parametric_filter import ITEMS, Candidate
from recbf.tune.by_certificate.search_variables import Gains
from recbf.tune.by_certificate.tuner import CertificateTuner
from recbf.tune.new_gains import with_gains
from recbf.tune.result import Progress, Settings

_ATTEMPTS = 6
_BEFORE_PROOF, _WITHOUT_PROOF = 50_000, 1_000_000  # boundary states
# With more states than this, a proof that runs out of time would do so with more reserve too.
_MOST_STATES_TO_RETRY = 4
_SHARE_OF_ONE_PROOF, _SHARE_OF_A_LARGE_PROOF, _MOMENT = 0.6, 0.3, 1e-3
# The proof's name for the condition that each cause breaks.
_CONDITIONS = dict(zip(Cause, ("feasible", "between", "kept", "closed"), strict=True))


@dataclass(frozen=True)
class VerifiedGains:
    gains: Gains  # empty for the model's own
    derivation: Derivation
    findings: SearchFindings
    proof: Proof | None = None

    @property
    def is_unbroken(self) -> bool:
        return not self.findings.counterexample

    @property
    def is_certified(self) -> bool:
        return bool(self.proof and self.proof.complete)


class Verifier:
    def __init__(self, derivation: Derivation, settings: Settings, progress: Progress) -> None:
        self._model, self._settings, self._progress = derivation.model, settings, progress
        self._proof_seconds = settings.proof_seconds
        self._is_small = len(self._model.states) <= _MOST_STATES_TO_RETRY
        self.ran_out_of_time = False

    def _search(
        self, derivation: Derivation, states: int, proof: Proof | None = None
    ) -> SearchFindings:
        self._progress(0.85, "searching for a break")
        suspects = [point for gap in proof.gaps for point in gap.points] if proof else []
        precision = self._settings.precision
        return search(
            derivation, boundary_states=states, precision=precision, suspects=suspects, items=ITEMS
        )

    def searched(self, gains: Gains) -> VerifiedGains:
        derivation = derive(with_gains(self._model, gains))
        return VerifiedGains(gains, derivation, self._search(derivation, _BEFORE_PROOF))

    def proved(self, attempt: VerifiedGains) -> VerifiedGains:
        """Where the proof stays open, a long search follows, which starts at its gaps."""
        if not attempt.is_unbroken:
            return attempt
        self._progress(0.9, "certifying")
        share = _SHARE_OF_ONE_PROOF if self._is_small else _SHARE_OF_A_LARGE_PROOF
        start, seconds = time.monotonic(), share * self._proof_seconds
        proof = prove(attempt.derivation, timeout=seconds, precision=self._settings.precision)
        self._proof_seconds = max(self._proof_seconds - (time.monotonic() - start), _MOMENT)
        self.ran_out_of_time |= any(gap.is_unfinished for gap in proof.gaps)
        proof = cross_checked(proof, attempt.derivation, attempt.findings)
        if proof.complete:
            return replace(attempt, proof=proof)
        return replace(
            attempt, proof=proof, findings=self._search(attempt.derivation, _BEFORE_PROOF, proof)
        )

    def _wanted(self, attempt: VerifiedGains) -> set[str]:
        """The conditions that more reserve might close."""
        if broken := attempt.findings.counterexample:
            return {_CONDITIONS[broken.cause]}
        if not attempt.proof or attempt.proof.uncovered or self._proof_seconds <= _MOMENT:
            return set()
        return {
            gap.condition for gap in attempt.proof.gaps if self._is_small or not gap.is_unfinished
        }

    def best(self, tuner: CertificateTuner) -> VerifiedGains:
        """Backs off until the proof closes. Failing that, the first gains that nothing breaks."""
        candidate: Candidate | None = tuner.first()
        attempts: list[VerifiedGains] = []
        while candidate:
            attempt = self.proved(self.searched(candidate.gains))
            if attempt.is_certified:
                return attempt
            if not any(one.is_unbroken for one in attempts) and attempt.is_unbroken:
                attempt = replace(
                    attempt, findings=self._search(attempt.derivation, _WITHOUT_PROOF)
                )
            attempts.append(attempt)
            reserve = tuner.reserve.widened(self._wanted(attempt))
            if reserve == tuner.reserve or len(attempts) == _ATTEMPTS:
                break
            candidate = tuner.again(candidate, reserve, attempt.findings.picture.found)
        if unbroken := next((one for one in attempts if one.is_unbroken), None):
            return unbroken
        broken = attempts[-1].findings.counterexample
        assert broken
        raise NoGainsError(f"a long search breaks the best gains, {broken.text()}")
