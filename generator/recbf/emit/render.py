"""The Jinja2 environment for C templates.

A template writes plain C, and continues a long line after a backslash, as C allows. Where the lines
of the result break depends on the model's names, so `fit_lines` decides that afterwards.
"""

from __future__ import annotations

from functools import cache
from math import pi

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from recbf.emit.c_names import ModelNames
from recbf.emit.layout import comment_text, fit_lines, wrap_comment, wrap_statement
from recbf.emit.sincos import SINCOS
from recbf.resources import templates_dir


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(templates_dir()),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = comment_text
    environment.filters["paragraph"] = lambda *args: "\n".join(wrap_comment(*args))
    environment.filters["wrap"] = lambda *args: "\n".join(wrap_statement(*args))
    environment.filters["lines"] = "\n".join
    environment.filters["literals"] = lambda values, names: map(names.precision.literal, values)
    return environment


def render(template: str, names: ModelNames, **context: object) -> str:
    """Fill a template. Users' text must pass the `comment` or `paragraph` filter there."""
    return fit_lines(
        _environment()
        .get_template(template)
        .render(
            names=names,
            name=names.prefix,
            NAME=names.macro,
            real=names.real,
            number=names.precision.c_type,
            f=names.precision.suffix,
            literal=names.precision.literal,
            sincos=SINCOS[names.precision],
            two_over_pi=2 / pi,
            **context,
        )
    )
