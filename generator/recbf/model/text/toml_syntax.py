"""Parse TOML, and explain its syntax errors in the terms of a model file."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass, replace

from recbf.errors import Problem
from recbf.model.document import Decimal, ProblemLog
from recbf.model.expressions.formula import underlined
from recbf.model.limits import MAX_FILE_BYTES, MAX_NUMBER_LENGTH
from recbf.model.names import printable
from recbf.model.text.pasted import unpasted
from recbf.model.text.toml_lines import Outline, outline
from recbf.model.text.toml_repairs import repair
from recbf.model.types import Source

_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_REPEATS = ("Cannot overwrite", "Cannot declare", "Cannot redefine", "Duplicate inline")
_LONGEST_REPAIRED_LINE = 2000
_BACKSLASH = "a backslash in double quotes starts an escape; put the text in 'single quotes'"
_BRACES = "a table in braces stays on one line, with commas between its items"
_ADVICE = {
    r"Illegal character '\n'": 'the quotes are not closed; text over several lines takes """ … """',
    "Unescaped": _BACKSLASH,
    "Invalid hex": _BACKSLASH,
    "Unclosed array": "a comma or the closing ] is missing here or just before",
    "Unclosed inline table": _BRACES,
    "Unterminated string": "the quotes are never closed",
    "Expected '='": "each line is `key = value`, a [table] or a # comment",
}


@dataclass(frozen=True)
class _SyntaxFault:
    message: str
    line: int
    column: int


def _parse(lines: list[str]) -> dict[str, object] | _SyntaxFault:
    try:
        return tomllib.loads("\n".join(lines), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        match = _POSITION.fullmatch(str(error))
        if match and match[2]:
            return _SyntaxFault(match[1], int(match[2]), int(match[3]) - 1)
        last = max((number for number, line in enumerate(lines, 1) if line.strip()), default=1)
        return _SyntaxFault(match[1] if match else str(error), last, len(lines[last - 1]))
    except ValueError:
        # Python refuses to convert an integer of thousands of digits, without saying where.
        digits = (max(map(len, re.findall("[0-9_]+", line)), default=0) for line in lines)
        line = max(enumerate(digits, 1), key=lambda pair: pair[1])[0]
        return _SyntaxFault(
            f"a number is longer than the limit of {MAX_NUMBER_LENGTH} characters", line, 0
        )


def _explain(fault: _SyntaxFault, line: str) -> str:
    advice = next((_ADVICE[start] for start in _ADVICE if fault.message.startswith(start)), "")
    if line.count("{") > line.count("}"):
        advice = _BRACES
    message = printable(fault.message[:200])
    return f"not valid TOML: {advice or message[0].lower() + message[1:]}"


def _diagnose(
    fault: _SyntaxFault, line: str, keys: Outline, report: ProblemLog
) -> tuple[Problem, Problem, str]:
    """The fault as it stands, the fault with its remedy, and the line to read on with."""
    key = keys.keys.get(fault.line, ())
    place = report.place(key, fault.line)
    excerpt = underlined(line, fault.column, fault.column)
    if fault.message.startswith(_REPEATS):
        first = keys.lines.get(key, fault.line)
        where = f"; it is first on line {first}" if first != fault.line else ""
        repeat = Problem(
            place, f"a key or table is declared twice{where}", underlined(line, 0, len(line))
        )
        return repeat, repeat, line if line.lstrip().startswith("[") else ""
    plain = Problem(place, _explain(fault, line), excerpt)
    mended, causes = repair(line) if len(line) <= _LONGEST_REPAIRED_LINE else (line, [])
    remedy = f"{excerpt}\n  write:\n    {printable(mended.strip())}"
    return plain, Problem(place, "; ".join(causes), remedy), mended


def parse_toml(text: str, file: str) -> tuple[dict[str, object], ProblemLog]:
    """The tables, and a report that holds a problem for each line that had to be mended."""
    text, warnings = unpasted(text, file)
    keys, lines = outline(text, file), f"{text}\n".split("\n")
    report = ProblemLog(Source(file, keys.lines))
    report.warnings += warnings
    result = _parse(lines)
    while isinstance(result, _SyntaxFault):
        fault, line = result, lines[result.line - 1]
        plain, remedied, lines[fault.line - 1] = _diagnose(fault, line, keys, report)
        # Each repair costs another pass over the whole text.
        if lines[fault.line - 1] != line and len(report.problems) * len(text) < MAX_FILE_BYTES:
            keys = outline("\n".join(lines), file)
            report.source = Source(file, keys.lines)
            result = _parse(lines)
        if isinstance(result, _SyntaxFault) and result.line <= fault.line:
            report.add(plain)
            raise report.error()
        key = keys.keys.get(fault.line)
        report.add(replace(remedied, place=report.place(key, fault.line)) if key else remedied)
    return result, report
