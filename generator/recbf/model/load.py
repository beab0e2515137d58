"""The ways in: a model file, TOML text, or one constant expression."""

from __future__ import annotations

from pathlib import Path

from recbf.graph.node import Node
from recbf.model.assemble import assemble
from recbf.model.decode import check_size, plain_text, read_text
from recbf.model.document import Entry, Report
from recbf.model.names import DEFAULT_MODEL_NAME
from recbf.model.python_file import run_model_file
from recbf.model.scope import Scope, Use
from recbf.model.toml_syntax import parse_toml
from recbf.model.traits import Trait
from recbf.model.types import Model, Source


def load_model(path: str | Path) -> Model:
    """Read a TOML model, or run a `.py` file that defines `model`. Raises `ModelError`."""
    if Path(path).suffix.lower() == ".py":
        return run_model_file(Path(path))
    return parse_model(read_text(path).text, name=Path(path).stem, file=str(path))


def parse_model(text: str, name: str = DEFAULT_MODEL_NAME, file: str = "") -> Model:
    """Read TOML text. `name` applies if the text has none, and `file` is for messages."""
    check_size(len(text), file)
    document, report = parse_toml(plain_text(text), file)
    return assemble(document, report, name)


def parse_constant(text: str, key: str = "") -> Node:
    """An expression without names, such as `pi/6`; `key` says in messages what it is for."""
    report = Report(Source())
    node = Scope().read(Entry(report, (key,), text), Use("a value", Trait.NONE))
    if node is None:
        raise report.error()
    return node
