"""The sampled search for states that break the certificate. It can refute, and never certifies."""

from recbf.certify.search.counterexample import Counterexample
from recbf.certify.search.scores import Cause
from recbf.certify.search.searcher import Findings, search

__all__ = ["Cause", "Counterexample", "Findings", "search"]
