"""What counts as a name, its ASCII form, and the nearest name to a misspelt one."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable

from recbf.model.limits import MAX_NAME_LENGTH

DEFAULT_MODEL_NAME = "model"

_LONGEST_MODEL_NAME = 100
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
# Unicode allows these dots inside identifiers, but in a formula they multiply.
_DOTS = "\u00b7\u0387"
_SPELLINGS = {"\u0307": "_dot", "\u0308": "_ddot", "\u0302": "_hat", "\u0304": "_bar", "ß": "ss"}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)")
# NAME.h would hide these headers of C, POSIX and common C libraries from the compiler, and
# Windows cannot make a file with the name of a device.
_TAKEN_FILE_NAMES = re.compile(
    r"""alloca|assert|complex|ctype|endian|errno|fcntl|features|fenv|float|inttypes|iso646|limits
    |locale|malloc|math|memory|newlib|pthread|sched|setjmp|signal|stdalign|stdarg|stdatomic|stdbit
    |stdbool|stdckdint|stddef|stdint|stdio|stdlib|stdnoreturn|string|strings|tgmath|threads|time
    |uchar|unistd|wchar|wctype|windows|con|prn|aux|nul|com\d|lpt\d|recbf(_.*)?""",
    re.VERBOSE | re.IGNORECASE,
)


def continues_name(character: str) -> bool:
    return character in _SUBSCRIPTS or (f"a{character}".isidentifier() and character not in _DOTS)


def is_name(text: str) -> bool:
    """Whether an expression can spell this: a Unicode identifier, perhaps with subscripts."""
    return text[:1].isidentifier() and all(map(continues_name, text))


def name_fault(text: str) -> str:
    """Why the text cannot be declared as a name; empty if it can."""
    if len(text) > MAX_NAME_LENGTH:
        return f"a name is longer than the limit of {MAX_NAME_LENGTH} characters"
    if is_name(text):
        return ""
    rule = "use letters, digits and underscores, and start with a letter"
    return f"{quoted(text)} is not a name: {rule}, as in `{ascii_identifier(text)}`"


def _spell(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "_"
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
        letter = greek[2].lower().replace("lamda", "lambda")
        return letter.capitalize() if greek[1] == "CAPITAL" else letter
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if unicodedata.combining(character):
        return ""
    return f"u{ord(character):04x}" if character.isalnum() else "_"


def _spell_letter(character: str) -> str:
    parts = unicodedata.normalize("NFKD", character)
    # The dots of ä are part of the letter, while those of ẍ are a second derivative.
    if character.lower() in "äëïöüÿâêîôû":
        parts = parts[0]
    return "".join(map(_spell, parts))


def ascii_identifier(text: str) -> str:
    """Any text as an ASCII identifier: θ is theta, ẋ is x_dot and 速 is u901f.

    ASCII identifiers are kept. Different texts may give one result, which may be a C keyword.
    """
    if text.isascii() and text.isidentifier():
        return text
    spelt = "".join(map(_spell_letter, unicodedata.normalize("NFC", text)))
    spelt = re.sub("_+", "_", spelt).strip("_")
    return spelt if spelt[:1].isalpha() else f"n{spelt}"


def model_name(text: str) -> str:
    """Any text as a name that is safe for C files and as a prefix of C symbols."""
    # The letter in front keeps a leading digit as it is until the prefix is chosen.
    name = re.sub("_+", "_", ascii_identifier(f"m_{text}"))[2:_LONGEST_MODEL_NAME].strip("_")
    if not name:
        return DEFAULT_MODEL_NAME
    is_unsafe = name[0].isdigit() or _TAKEN_FILE_NAMES.fullmatch(name)
    return f"{DEFAULT_MODEL_NAME}_{name}" if is_unsafe else name


def quoted(text: str, width: int = 60) -> str:
    """A user's text for a one-line message."""
    shown = printable(text if len(text) <= width else f"{text[: width - 1]}…")
    return f"`{shown}`"


def printable(text: str) -> str:
    """The text with a space for each character that would move a terminal's cursor."""
    return "".join(character if character.isprintable() else " " for character in text)


def _code_points(text: str) -> str:
    return " ".join(f"U+{ord(letter):04X}" for letter in text[:8] if not letter.isascii())


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known name that the word most likely stands for."""
    folded: dict[str, str] = {}
    for name in known:
        if name.casefold() == word.casefold():
            return name
        folded.setdefault(ascii_identifier(name).lower(), name)
    matches = difflib.get_close_matches(ascii_identifier(word[:200]).lower(), folded, n=1)
    return folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message that proposes the nearest known name, or nothing."""
    match = nearest(word, known)
    if match is None:
        return ""
    question = f"; did you mean {quoted(match)}?"
    if unicodedata.normalize("NFKC", match) == unicodedata.normalize("NFKC", word):
        ours, theirs = (_code_points(text) or "ASCII" for text in (match, word))
        return f"{question} It looks alike but is written with {ours}, not {theirs}"
    return f"{question} Letter case matters" if match.casefold() == word.casefold() else question
