"""One thing that has to be proved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum, auto

from recbf.certify.engine.tape import Term


class ProofCondition(StrEnum):
    """The conditions of the theorem, under their names in docs/reference/certificate.md."""

    NONEMPTY = auto()
    BOUNDED = auto()
    DEFINED = auto()
    ACCURATE = auto()
    FEASIBLE = auto()
    KEPT = auto()
    BETWEEN = auto()
    CLOSED = auto()


@dataclass(frozen=True)
class Claim:
    """Holds where one of the options is >= 0. `message` tells the user what it means if not."""

    options: Sequence[Term]
    message: str
    constraints: tuple[str, ...] = ()


@dataclass(frozen=True)
class Obligation:
    """The claims hold on the safe set; if `filtered`, only for inputs that meet the rows."""

    condition: ProofCondition
    subject: str
    claims: Sequence[Claim]
    filtered: bool = False


def positive(term: Term) -> Term:
    """Is >= 0 only where the term is above 0, also as the filter computes it."""
    return term + term.noise - 2.0**-400
