"""A model that was pasted with the Markdown around it."""

from __future__ import annotations

from recbf.errors import ModelError, Place, Problem
from recbf.model.text.toml_lines import tokens_of


def refuse_markdown_fence(text: str, file: str) -> None:
    """For text that failed to parse. A fence in a string or a comment is not the cause."""
    previous = "\n"
    for token, line in tokens_of(text):
        if previous == "\n" and token.startswith(("```", "~~~")):
            cause = (
                f"this line is a Markdown fence ({token[:3]}), which is no part of a model; "
                "keep only the lines between the two fences"
            )
            raise ModelError(Problem(Place(file, line), cause))
        previous = token
