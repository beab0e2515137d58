"""The sampled search for states that break the certificate. It can refute, and never certifies."""

from recbf.falsify.counterexample import LoopCounterexample
from recbf.falsify.scores import Cause
from recbf.falsify.searcher import SearchFindings, search

__all__ = ["Cause", "LoopCounterexample", "SearchFindings", "search"]
