"""The outcome of `recbf certify`, as text and as JSON."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto

from recbf.certify.proof import Proof
from recbf.falsify import LoopCounterexample, SearchFindings

_LINE_LENGTH = 96
_MOST_REASONS = 6


def _wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        text,
        _LINE_LENGTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


class CertificateVerdict(StrEnum):
    CERTIFIED = auto()
    REFUTED = auto()
    UNKNOWN = auto()


Verdict = CertificateVerdict  # its name in release 0.1


@dataclass(frozen=True)
class Certificate:
    """`findings` come from sampling: None if the model is excluded, or has no hard constraint."""

    model: str
    precision: str
    promise: str  # holds only if the verdict is certified
    assumptions: tuple[str, ...]
    proof: Proof
    findings: SearchFindings | None

    @property
    def counterexample(self) -> LoopCounterexample | None:
        return self.findings.counterexample if self.findings else None

    @property
    def verdict(self) -> CertificateVerdict:
        if self.counterexample:
            return CertificateVerdict.REFUTED
        return CertificateVerdict.CERTIFIED if self.proof.complete else CertificateVerdict.UNKNOWN

    @property
    def reasons(self) -> list[str]:
        """Why the verdict is unknown."""
        if self.verdict is not CertificateVerdict.UNKNOWN:
            return []
        gaps = self.proof.gaps
        reasons = [*self.proof.uncovered, *(gap.text() for gap in gaps if not gap.is_unfinished)]
        if unfinished := dict.fromkeys(gap.condition for gap in gaps if gap.is_unfinished):
            reasons.append(
                f"the time ran out after {self.proof.boxes:,} boxes, with these conditions open: "
                f"{', '.join(unfinished)}; try a longer --timeout, or gains that leave more room"
            )
        return list(dict.fromkeys(reasons))

    def _safe_set(self) -> Iterator[str]:
        findings = self.findings
        if findings and not findings.empty:
            volume = f", and its volume is {findings.volume:.3g}" if findings.volume else ""
            yield (
                f"By sampling, the safe set holds {findings.share:.1%} of the domain's states "
                f"with every ψ ≥ 0{volume}."
            )

    def _lines(self) -> Iterator[str]:
        yield f"{self.model}: {self.verdict}"
        if self.counterexample:
            yield from (*self._safe_set(), self.counterexample.text())
            return
        if self.proof.complete:
            yield _wrapped(self.promise)
            yield "The safe set is the domain's states with every hard h ≥ 0."
            yield from self._safe_set()
            yield f"The proof took {self.proof.boxes:,} boxes. It assumes that"
            yield from (_wrapped(assumption, "  - ") for assumption in self.assumptions)
            return
        reasons = self.reasons
        yield "Nothing is promised, because the proof is not complete:"
        yield from (_wrapped(reason, "  - ") for reason in reasons[:_MOST_REASONS])
        if len(reasons) > _MOST_REASONS:
            yield f"  - and {len(reasons) - _MOST_REASONS} more, which --json lists"
        if self.findings and not self.findings.empty:
            tried = self.findings.boundary_states
            outcome = "no break was confirmed" if self.findings.failed_trials else "none broke"
            yield f"{tried:,} states on the safe set's boundary were tried, and {outcome}."
            yield from (f"note: {note}" for note in self.findings.notes)
        yield from self._safe_set()

    def text(self) -> str:
        return "\n".join(self._lines()).rstrip()

    def to_json(self) -> dict[str, object]:
        findings = self.findings
        return {
            "model": self.model,
            "verdict": self.verdict.value,
            "promise": self.promise if self.verdict is CertificateVerdict.CERTIFIED else None,
            "precision": self.precision,
            "assumptions": list(self.assumptions),
            "counterexample": self.counterexample.as_json() if self.counterexample else None,
            "reasons": self.reasons,
            "boxes": self.proof.boxes,
            "boundary_states": findings.boundary_states if findings else 0,
            "share": findings.share if findings else None,
            "volume": findings.volume if findings else None,
            "notes": list(findings.notes) if findings else [],
        }
