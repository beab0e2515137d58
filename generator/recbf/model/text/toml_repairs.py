"""Mend the usual slips in one line of TOML, so that a message can show the line to write."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator

_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\]|\\.)*+"|(?<!\w)'[^']*+'|#.*""")
_DELIMITER = re.compile(r"[()\[\]{},]|(?<![<>!=])=(?!=)")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]*")
_PLAIN_NUMBER = re.compile(r"([-+−–]?)\s*0*([0-9]*)(?:\.([0-9]*))?([eE][-+]?[0-9]+)?")

# Each applies outside strings and comments: a pattern, its replacement and the cause.
_SUBSTITUTIONS = (
    (r"[“”„‘’]", '"', "TOML takes straight quotes only"),
    (r"[^\S \t]|[\u200b\ufeff]", " ", "the line has a special space that TOML does not allow"),
    (r"^(\s*)(?://|%+|;)", r"\1#", "a comment starts with #"),
    (r"^(\s*\w+)\s*:=?", r"\1 =", "a key and its value are joined by ="),
    (r"^(\s*\w+)'(\s*=)", r"\1\2", "a rate goes under the plain name of its state"),
    (r";(\s*)$", r"\1", "a line ends without a semicolon"),
    (
        r"^([^=]*=\s*[-+]?[0-9]+),([0-9]+(?:[eE][-+]?[0-9]+)?\s*)$",
        r"\1.\2",
        "a number holds no comma: a decimal takes a point, and thousands take no separator",
    ),
    (r",(\s*\})", r"\1", "no comma follows the last item in braces"),
)


def _masked(line: str) -> str:
    """The line with its strings as runs of quotes, and without its comment."""
    return _STRING_OR_COMMENT.sub(lambda m: "" if m[0][0] == "#" else '"' * len(m[0]), line)


def _substitute(line: str, pattern: str, replacement: str) -> str:
    for match in reversed(list(re.finditer(pattern, _masked(line)))):
        if '"' not in match[0]:
            line = line[: match.start()] + match.expand(replacement) + line[match.end() :]
    return line


def _pieces(mask: str) -> Iterator[tuple[int, int, str]]:
    """The span of each key or value, and the delimiter after it."""
    start = depth = 0
    for match in _DELIMITER.finditer(mask):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if depth <= 0 and match[0] != ")":
            yield start, match.start(), match[0]
            start = match.end()
    yield start, len(mask), ""


def _is_value(text: str) -> bool:
    try:
        tomllib.loads(f"key = {text}")
    except ValueError:
        return False
    return True


def _quote(text: str) -> str:
    return f"'{text}'" if "\\" in text else f'"{text}"'


def _mend_key(key: str) -> tuple[str, str]:
    parts = [part.strip() for part in key.split(".")]
    if all(map(_BARE_KEY.fullmatch, parts)):
        return key, ""
    mended = ".".join(part if _BARE_KEY.fullmatch(part) else _quote(part) for part in parts)
    return mended, "a key needs quotes unless it is made of ASCII letters, digits, _ and -"


def _mend_value(value: str) -> tuple[str, str]:
    if _is_value(value):
        return value, ""
    number = _PLAIN_NUMBER.fullmatch(value)
    if not number or not any(map(str.isdigit, value)):
        return _quote(value), "an expression or a name needs quotes"
    sign, whole, fraction, exponent = number.groups("")
    decimals = "" if number[3] is None else f".{fraction or 0}"
    mended = f"{'' if sign in '+' else '-'}{whole or 0}{decimals}{exponent}"
    return mended, "a bare number takes an ASCII sign, no leading zero and digits around its point"


def _mend_pieces(line: str, causes: list[str]) -> str:
    mask = _masked(line)
    is_header = re.fullmatch(r"\[+[^,\[\]]*\]+\s*", mask) is not None
    if not is_header and not any(sign in mask for sign in "=,]"):
        return line
    for start, end, delimiter in reversed(list(_pieces(mask))):
        piece = mask[start:end].strip()
        if piece and '"' not in piece:
            mend = _mend_key if is_header or delimiter == "=" else _mend_value
            mended, cause = mend(piece)
            line = line[:start] + line[start:end].replace(piece, mended, 1) + line[end:]
            causes.append(cause)
    return line


def repair(line: str) -> tuple[str, list[str]]:
    """The line as it was probably meant, and what was wrong with it."""
    causes: list[str] = []
    for pattern, replacement, cause in _SUBSTITUTIONS:
        mended = _substitute(line, pattern, replacement)
        if mended != line:
            line = mended
            causes.append(cause)
    line = _mend_pieces(line, causes)
    return line, list(dict.fromkeys(filter(None, causes)))
