"""The ways in: a model file, TOML text, or one constant expression."""

from __future__ import annotations

import ast
import os
from dataclasses import replace
from pathlib import Path

from recbf.graph.node import Node
from recbf.model.document import Entry, ProblemLog
from recbf.model.expressions.scope import Namespace, Use
from recbf.model.expressions.traits import Trait
from recbf.model.names import DEFAULT_MODEL_NAME
from recbf.model.python.python_file import run_model
from recbf.model.sections.assemble import assemble
from recbf.model.text.decode import check_size, plain_text, read_text
from recbf.model.text.pasted import unpasted
from recbf.model.text.toml_syntax import parse_toml
from recbf.model.types import Model, Source

PathLike = str | os.PathLike[str]
ModelLike = Model | PathLike


def _has_syntax_error(text: str) -> bool:
    try:
        ast.parse(text)
    except (SyntaxError, RecursionError, MemoryError):
        return True
    return False


def _python_model(text: str, path: Path) -> Model:
    plain, warnings = unpasted(text, str(path)) if _has_syntax_error(text) else (text, [])
    model = run_model(plain, path)
    return replace(model, warnings=(*warnings, *model.warnings))


def load_model(path: str | Path) -> Model:
    """Read a TOML model, or run a `.py` file that defines `model`. Raises `ModelError`."""
    file = read_text(path)
    if Path(path).suffix.lower() == ".py":
        model = _python_model(file.text, Path(path))
    else:
        model = parse_model(file.text, name=Path(path).stem, file=str(path))
    return replace(model, warnings=(*file.warnings(str(path)), *model.warnings))


def as_model(model: ModelLike) -> Model:
    return model if isinstance(model, Model) else load_model(Path(model))


def parse_model(text: str, name: str = DEFAULT_MODEL_NAME, file: str = "") -> Model:
    """Read TOML text. `name` applies if the text has none, and `file` is for messages."""
    check_size(len(text), file)
    document, report = parse_toml(plain_text(text), file)
    return assemble(document, report, name)


def parse_constant(text: str, key: str = "") -> Node:
    """An expression without names, such as `pi/6`; `key` says in messages what it is for."""
    report = ProblemLog(Source())
    node = Namespace().read(Entry(report, (key,), text), Use("a value", Trait.NONE))
    if node is None:
        raise report.error()
    return node
