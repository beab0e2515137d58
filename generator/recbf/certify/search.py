"""The names under which release 0.1 had the types of `recbf.falsify`."""

from recbf.falsify import Cause, search
from recbf.falsify import LoopCounterexample as Counterexample
from recbf.falsify import SearchFindings as Findings

__all__ = ["Cause", "Counterexample", "Findings", "search"]
