"""The line of every key path in TOML text, which `tomllib` does not keep."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass

from recbf.errors import ModelError, Place, Problem
from recbf.model.document import Key
from recbf.model.limits import MAX_TERMS, MAX_TOML_NESTING

# An open string runs to the end of its line or of the text, so that no text is scanned twice.
_TOKEN = re.compile(
    r"""\#[^\n]*
    |"{3}(?:[^"\\]++|\\.|"(?!""))*+"{0,5}
    |'{3}(?:[^']++|'(?!''))*+'{0,5}
    |"(?:[^"\\\n]++|\\[^\n])*+"?
    |'[^'\n]*+'?
    |[^\s"'\#\[\]{},=.]+
    |[\n\[\]{},=.]""",
    re.VERBOSE | re.DOTALL,
)


def tokens_of(text: str) -> Iterator[tuple[str, int]]:
    """Each string, word and delimiter outside the comments, with its line."""
    line = 1
    for match in _TOKEN.finditer(text):
        if match[0][0] != "#":
            yield match[0], line
        line += match[0].count("\n")


def outside_strings(text: str) -> Iterator[tuple[int, int]]:
    """The start and the end of each stretch that is neither a string nor a comment."""
    start = 0
    for match in _TOKEN.finditer(text):
        if match[0][0] in "#\"'":
            yield start, match.start()
            start = match.end()
    yield start, len(text)


def _key_name(token: str) -> str:
    if "\\" not in token or token[0] != '"':
        return token[1:-1] if token[0] in "\"'" else token
    try:
        return str(tomllib.loads(f"key = {token}")["key"])
    except tomllib.TOMLDecodeError:
        return token


@dataclass
class _Container:
    """An open table or array; `count` is the number of an array's items so far."""

    path: Key
    is_array: bool = False
    count: int = 0


class Outline:
    """Follows the structure of valid TOML, and gets through any other text without failing."""

    def __init__(self, file: str) -> None:
        self.lines: dict[Key, int] = {}
        self.keys: dict[int, Key] = {}  # the first key path on each line
        self._file = file
        self._open = [_Container(())]
        self._table_counts: dict[Key, int] = {}
        self._key: Key = ()  # the parts of the key that is being read
        self._value: Key | None = None  # the path of the value that is being read
        self._header_brackets = 0
        self._after_dot = False

    def feed(self, token: str, line: int) -> None:
        inner = self._open[-1]
        if token == "\n":
            if len(self._open) == 1:
                self._key, self._value, self._header_brackets = (), None, 0
        elif token == ",":
            self._key, self._value = (), None
        elif token in ("]", "}") and len(self._open) > 1:
            self._value = self._open.pop().path
        elif inner.is_array or self._value is not None:
            self._in_value(token, line)
        else:
            self._in_key(token, line)

    def _in_value(self, token: str, line: int) -> None:
        inner = self._open[-1]
        if self._value is None:
            inner.count += 1
            self._value = self._record((*inner.path, str(inner.count)), line)
        if token in ("[", "{"):
            self._open.append(_Container(self._value, is_array=token == "["))
            self._check_depth(len(self._open), line)
            self._key, self._value = (), None

    def _in_key(self, token: str, line: int) -> None:
        if token == "[":
            self._header_brackets += 1
        elif token == "]":
            self._open[0] = _Container(self._record(self._header_path(), line))
            self._key, self._value = (), ()
        elif token == "=":
            self._value = self._record(self._open[-1].path + self._key, line)
        elif token != ".":
            # Words without a dot between them are no key, and `tomllib` will say so.
            self._key = (*(self._key if self._after_dot else ()), _key_name(token))
            self._check_depth(len(self._key), line)
        self._after_dot = token == "."

    def _header_path(self) -> Key:
        path: Key = ()
        for index, part in enumerate(self._key, 1):
            path = (*path, part)
            if index == len(self._key) and self._header_brackets > 1:
                self._table_counts[path] = self._table_counts.get(path, 0) + 1
            if path in self._table_counts:
                path = (*path, str(self._table_counts[path]))
        return path

    def _record(self, path: Key, line: int) -> Key:
        self._check_depth(len(path), line)
        self.keys.setdefault(line, path)
        for length in range(len(path), 0, -1):
            if path[:length] in self.lines:
                break
            self.lines[path[:length]] = line
        if len(self.lines) > MAX_TERMS:
            cause = f"the file has more values than the limit of {MAX_TERMS:,}"
            raise ModelError(Problem(Place(self._file, line), cause))
        return path

    def _check_depth(self, depth: int, line: int) -> None:
        if depth > MAX_TOML_NESTING:
            cause = f"tables or lists are nested deeper than the limit of {MAX_TOML_NESTING} levels"
            raise ModelError(Problem(Place(self._file, line), cause))


def outline(text: str, file: str = "") -> Outline:
    """Also refuses the deep nesting on which `tomllib` would take long or overflow the stack."""
    scanner = Outline(file)
    for token, line in tokens_of(text):
        scanner.feed(token, line)
    return scanner
