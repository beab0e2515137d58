"""What a declared name can stand for."""

from enum import StrEnum, auto

from recbf.graph import build
from recbf.graph.node import Node


class Kind(StrEnum):
    STATE = auto()
    INPUT = auto()
    PARAMETER = auto()
    DISTURBANCE = auto()
    FIELD = auto()
    CONSTANT = auto()
    DEFINITION = auto()
    TABLE = auto()

    @property
    def with_article(self) -> str:
        return f"an {self}" if self is Kind.INPUT else f"a {self}"

    def symbol(self, name: str, position: int) -> Node:
        """The model's symbol at this position among those of its kind."""
        return build.symbol(name, key=f"{_OPERAND_ORDER.index(self)}.{position:06}")


# Formulas read best as k*x*u.
_OPERAND_ORDER = (Kind.PARAMETER, Kind.STATE, Kind.FIELD, Kind.INPUT, Kind.DISTURBANCE)
