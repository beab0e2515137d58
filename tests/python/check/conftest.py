from support.checking import command
from support.simulation import build_cache

__all__ = ["build_cache", "command"]
