"""Line breaks and comments in generated C."""

from __future__ import annotations

import re
import textwrap
import unicodedata

INDENT = "    "
WIDTH = 100
# Subscripts are matched whole, so that they are never broken.
_BREAK_POINTS = re.compile(r"\[[^]]*\]?|[()]| (?=(?:[-+*/?:]|&&|\|\|) )|(?<=,) |(?<= =) ")
_LOOSENESS = {",": 0, "=": 0, "?": 0, ":": 0, "&": 1, "|": 1, "+": 2, "-": 2, "*": 3, "/": 3}
_LOGICAL_LINE = re.compile(r"^(?:.*\\\n)*.+", re.MULTILINE)
_CONTINUATION = re.compile(r"(?: *\\\n *)+")
_COMMENT_OR_STRING = re.compile(r'^ *\* |/[*/]|"')


def _best_break(line: str, nesting: int) -> tuple[int, int] | None:
    """Where to end a long line, at the loosest operator that fills half of it, and the nesting."""
    options = []
    for match in _BREAK_POINTS.finditer(line, 0, WIDTH + 4):
        position = match.start()
        if match[0] != " ":
            nesting += {"(": 1, ")": -1}.get(match[0], 0)
        elif position <= WIDTH and line[:position].strip():
            sign = line[position - 1] if line[position - 1] in ",=" else line[position + 1]
            looseness = _LOOSENESS[sign]
            options.append((position < WIDTH // 2, looseness, nesting, -position))
    if not options:
        return None
    _, _, nesting, negated_position = min(options)
    return -negated_position, nesting


def wrap_statement(code: str, depth: int) -> list[str]:
    lines, rest, nesting = [], INDENT * depth + code, 0
    # The head of a block continues further in than its body.
    hanging = INDENT * (depth + 1 + code.endswith("{"))
    while len(rest) > WIDTH and (found := _best_break(rest, nesting)):
        position, nesting = found
        lines.append(rest[:position])
        rest = hanging + rest[position + 1 :]
    return [*lines, rest]


def _fitted(line: str) -> str:
    if line.startswith("#if ") and "\n" not in line:
        return " \\\n".join(wrap_statement(line, 0))
    if line.startswith("#"):
        return line
    line = _CONTINUATION.sub(" ", line)
    if len(line) <= WIDTH or _COMMENT_OR_STRING.search(line):
        return line
    code = line.lstrip()
    return "\n".join(wrap_statement(code, (len(line) - len(code)) // len(INDENT)))


def fit_lines(text: str) -> str:
    """Join the lines of code that end in a backslash, and break each where it passes the width."""
    return _LOGICAL_LINE.sub(lambda match: _fitted(match[0]), text)


def comment_text(text: str) -> str:
    """One line that cannot end a comment, nest one, splice lines, form a trigraph or hide code."""
    # Old Unicode data, so that the result does not depend on Python's version.
    category = unicodedata.ucd_3_2_0.category
    visible = "".join(
        f"<U+{ord(char):04X}>" if category(char)[0] == "C" else char
        for char in " ".join(text.split())
    )
    spaced = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", visible)
    return re.sub(r"\\(?= |$)", "<U+005C>", spaced)


def wrap_comment(text: str, first: str, later: str, room: int = 0) -> list[str]:
    return textwrap.wrap(
        comment_text(text),
        WIDTH - room,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def comment_lines(text: str, depth: int) -> list[str]:
    indent = INDENT * depth
    lines = wrap_comment(text, f"{indent}/* ", f"{indent} * ", room=len(" */"))
    return [*lines[:-1], lines[-1] + " */"]
