"""What a declared name can stand for."""

from enum import StrEnum, auto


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
