"""The words of an expression, including the signs that are pasted from papers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import Enum, auto
from fractions import Fraction
from typing import NamedTuple

from recbf.model.limits import MAX_NUMBER_LENGTH
from recbf.model.names import continues_name


class Word(Enum):
    NUMBER = auto()
    NAME = auto()
    SUPERSCRIPT = auto()
    SIGN = auto()  # any other character, known or not
    END = auto()


class Token(NamedTuple):
    word: Word
    text: str  # numbers and signs in their ASCII form
    start: int
    end: int


_MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_TO_ASCII = str.maketrans(
    dict.fromkeys(_MINUS_SIGNS + "⁻", "-")
    | dict.fromkeys("×\u00b7\u0387⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict(zip(_SUPERSCRIPTS + "⁺", "0123456789+", strict=True))
)
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_BLANK = re.compile(r"[\s\u200b\u2060\ufeff]*")
_TOKEN = re.compile(
    rf"""(?P<NUMBER>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})
                    (?:[eE][-+{_MINUS_SIGNS}]?{_DIGITS})?)
        |(?P<SUPERSCRIPT>[⁻⁺]?[{_SUPERSCRIPTS}]+)
        |(?P<SIGN>\*\*|[<>=!]=|.)""",
    re.VERBOSE | re.DOTALL,
)
_ASCII_NAME = re.compile(r"[A-Za-z0-9_]*")
_SMALLEST_DOUBLE = Fraction(1, 2**1074)


def _end_of_name(text: str, position: int) -> int:
    while True:
        run = _ASCII_NAME.match(text, position)
        position = run.end() if run else position
        if position == len(text) or not continues_name(text[position]):
            return position
        position += 1


def tokenize(text: str) -> Iterator[Token]:
    """The tokens, and then `Word.END` for ever."""
    position = 0
    while True:
        blank = _BLANK.match(text, position)
        start = blank.end() if blank else position
        if text[start : start + 1].isidentifier():
            position = _end_of_name(text, start)
            yield Token(Word.NAME, text[start:position], start, position)
        elif match := _TOKEN.match(text, start):
            position = match.end()
            spelling = "^" if match[0] == "**" else match[0].translate(_TO_ASCII)
            yield Token(Word[str(match.lastgroup)], spelling, start, position)
        else:
            yield Token(Word.END, "", position, position)


def exact_number(text: str) -> Fraction:
    """The value of a decimal; raises `ValueError` where no double comes near it."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise ValueError(f"a number is longer than the limit of {MAX_NUMBER_LENGTH} characters")
    digits, _, exponent = text.replace("_", "").lower().partition("e")
    value = Fraction(digits)
    if not value or not exponent:
        return value
    # Clamping keeps 1e999999999 from being worked out; it stays far outside the doubles.
    reach = 2 * MAX_NUMBER_LENGTH
    value *= Fraction(10) ** max(-reach, min(int(exponent), reach))
    if abs(value) < _SMALLEST_DOUBLE:
        raise ValueError("the number is too small for a double")
    return value
