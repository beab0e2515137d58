from support.checking import command

__all__ = ["command"]
