"""An expression as it was written, in text or in SymPy, before its names have a meaning."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container
from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction

from recbf.model.names import printable

_EXCERPT_MARGIN = 45


class Form(Enum):
    NUMBER = auto()
    PI = auto()
    NAME = auto()
    SUM = auto()
    PRODUCT = auto()
    RECIPROCAL = auto()
    POWER = auto()
    CALL = auto()  # of a built-in function
    LOOKUP = auto()  # in one of the model's tables


@dataclass(eq=False, slots=True)
class SyntaxNode:
    """A number, a name or an operation; sums and products have any number of operands."""

    form: Form
    args: tuple[SyntaxNode, ...] = ()
    numbers: tuple[Fraction | int, ...] = ()  # a number's value, or the signs of a sum's terms
    name: str = ""  # also that of the function or table that is called
    start: int = 0
    end: int = 0


EULER = SyntaxNode(Form.CALL, (SyntaxNode(Form.NUMBER, numbers=(1,)),), name="exp")


@dataclass(frozen=True, eq=False)
class Formula(ABC):
    root: SyntaxNode

    @abstractmethod
    def quote(self, term: SyntaxNode) -> str:
        """One of the formula's terms, for a message."""

    def excerpt(self, term: SyntaxNode) -> str:
        """Lines that show where the term stands, if the formula has a text."""
        return ""


class FormulaError(Exception):
    """A value that is not an expression."""

    def __init__(self, cause: str, excerpt: str = "") -> None:
        super().__init__(cause)
        self.cause = cause
        self.excerpt = excerpt


def terms_in(root: SyntaxNode, skip: Container[SyntaxNode] = ()) -> list[SyntaxNode]:
    """Each term once, operands first, without entering those in `skip`."""
    ordered: dict[SyntaxNode, None] = {}
    stack = [(root, False)]
    while stack:
        term, operands_done = stack.pop()
        if term in ordered or term in skip:
            continue
        if operands_done or not term.args:
            ordered[term] = None
        else:
            stack.append((term, True))
            stack.extend([(arg, False) for arg in reversed(term.args)])
    return list(ordered)


def underlined(text: str, start: int, end: int) -> str:
    """The line of the text that holds `start`, cut to fit, over carets up to `end`."""
    before = text[:start].rpartition("\n")[2].lstrip()
    rest = text[start:].partition("\n")[0].rstrip()
    if len(before) > _EXCERPT_MARGIN:
        before = f"…{before[-_EXCERPT_MARGIN:]}"
    if len(rest) > _EXCERPT_MARGIN:
        rest = f"{rest[:_EXCERPT_MARGIN]}…"
    carets = "^" * max(1, min(end - start, len(rest)))
    return f"    {printable(before + rest)}\n    {' ' * len(before)}{carets}"
