"""What comes along when a model is pasted from a web page: Markdown, and special spaces."""

from __future__ import annotations

import re
from itertools import pairwise

from recbf.errors import ModelError, Place, Problem
from recbf.model.text.toml_lines import outside_strings, tokens_of

_SPECIAL_SPACE = re.compile("[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]")
_FENCE = re.compile(r"[ \t]*(?:`{3,}+|~{3,}+)[\w \t.=\"{}-]*")
# How a line of TOML or Python begins, and one of prose does not.
_CODE = re.compile(
    r"""\s*+(?:
        \[++[^\]]*+\]++\s*+(?:\#|$)
        | (?:[\w.\[\]-]|"[^"]*+"|'[^']*+')++(?:\s*+=|\()
        | (?:import|from\s\S+\simport)\s
    )""",
    re.VERBOSE,
)


def _with_plain_spaces(text: str, file: str) -> tuple[str, list[Problem]]:
    if not _SPECIAL_SPACE.search(text):
        return text, []
    letters = list(text)
    gaps = (_SPECIAL_SPACE.finditer(text, *span) for span in outside_strings(text))
    places = [found.start() for gap in gaps for found in gap]
    if not places:
        return text, []
    for place in places:
        letters[place] = " "
    cause = f"a no-break or other special space (U+{ord(text[places[0]]):04X}) was read as a space"
    more = f", as were {len(places) - 1} more" if places[1:] else ""
    line = text.count("\n", 0, places[0]) + 1
    return "".join(letters), [Problem(Place(file, line), cause + more)]


def _without_fence(text: str, file: str) -> tuple[str, list[Problem]]:
    if "```" not in text and "~~~" not in text:
        return text, []
    lines = text.split("\n")
    # A line within a string has no token of its own.
    starts = {0, *(line for token, line in tokens_of(text) if token == "\n")}
    fences = sorted(k for k in starts if _FENCE.fullmatch(lines[k]))
    if not fences:
        return text, []
    parts = [range(start + 1, stop) for start, stop in pairwise([-1, *fences, len(lines)])]
    firsts = {part: next((k for k in part if _CODE.match(lines[k])), None) for part in parts}
    code = {part: first for part, first in firsts.items() if first is not None}
    if len(code) > 1:
        one, other, *_ = (first + 1 for first in code.values())
        cause = (
            f"lines {one} and {other} both look like the model, but a Markdown fence stands "
            "between them; keep only the model's lines"
        )
        raise ModelError(Problem(Place(file, other), cause))
    kept = next(iter(code), max(parts, key=len))
    text = "\n".join(
        line if k in kept or line.lstrip()[:1] in ("", "#") else f"# {line}"
        for k, line in enumerate(lines)
    )
    cause = "this Markdown fence, and any text outside it, is no part of the model and was skipped"
    return text, [Problem(Place(file, fences[0] + 1), cause)]


def unpasted(text: str, file: str = "") -> tuple[str, list[Problem]]:
    """The text with plain spaces, and with the Markdown as comments, so that each line stays.

    Strings and comments are left alone. There is a warning for each kind of change.
    """
    text, of_spaces = _with_plain_spaces(text, file)
    text, of_fence = _without_fence(text, file)
    return text, of_fence + of_spaces
