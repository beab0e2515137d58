"""Where in a Python file each part of a model was written."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator
from types import FrameType

from recbf.errors import ModelError
from recbf.model.document import Key
from recbf.model.text.decode import read_text
from recbf.model.text.pasted import unpasted
from recbf.model.types import Source


def _children(node: ast.expr) -> Iterator[tuple[str, int, ast.expr]]:
    """The key, line and value of each item of a call or a literal."""
    if isinstance(node, ast.Call):
        yield from ((word.arg, word.lineno, word.value) for word in node.keywords if word.arg)
    elif isinstance(node, ast.List | ast.Tuple):
        yield from ((str(index), item.lineno, item) for index, item in enumerate(node.elts, 1))
    elif isinstance(node, ast.Dict):
        for key, value in zip(node.keys, node.values, strict=True):
            # A symbol is nearly always held by a variable of its own name.
            if isinstance(key, ast.Constant | ast.Name):
                yield key.id if isinstance(key, ast.Name) else str(key.value), key.lineno, value


def _lines(node: ast.expr, path: Key = ()) -> Iterator[tuple[Key, int]]:
    for name, line, value in _children(node):
        yield (*path, name), line
        yield from _lines(value, (*path, name))


def _calls(file: str, line: int) -> list[ast.Call]:
    try:
        tree = (
            ast.parse(unpasted(read_text(file).text)[0]) if file.lower().endswith(".py") else None
        )
    except (ModelError, SyntaxError, RecursionError):
        return []
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call)) if tree else ()
    return [call for call in calls if call.lineno <= line <= (call.end_lineno or line)]


def source_of_call(frame: FrameType, keywords: Iterable[str]) -> Source:
    """The lines of the call that the frame is making; a key not spelt out gets the first."""
    file = frame.f_code.co_filename
    lines: dict[Key, int] = {(keyword,): frame.f_lineno for keyword in keywords}
    for call in _calls(file, frame.f_lineno):
        if any(keyword.arg == "states" for keyword in call.keywords):
            lines.update({key: line for key, line in _lines(call) if key[:1] in lines})
    return Source(file, lines)
