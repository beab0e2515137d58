"""Parse TOML."""

from __future__ import annotations

import tomllib

from recbf.errors import ModelError, Place, Problem
from recbf.model.document import Decimal, Report
from recbf.model.toml_lines import key_lines
from recbf.model.types import Source


def parse_toml(text: str, file: str) -> tuple[dict[str, object], Report]:
    report = Report(Source(file, key_lines(text, file)))
    try:
        return tomllib.loads(text, parse_float=Decimal), report
    except ValueError as error:
        raise ModelError(Problem(Place(file), f"this is not valid TOML: {error}")) from None
