"""A cap on the work of building expressions, so that a runaway derivation ends in a refusal."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_remaining: ContextVar[int | None] = ContextVar("remaining", default=None)


class TooLargeError(ArithmeticError):
    """More nodes were asked for than the budget allows."""


@contextmanager
def node_budget(limit: int) -> Iterator[None]:
    token = _remaining.set(limit)
    try:
        yield
    finally:
        _remaining.reset(token)


def spend_one() -> None:
    remaining = _remaining.get()
    if remaining == 0:
        raise TooLargeError("the derivatives outgrow the limit on their size")
    if remaining:
        _remaining.set(remaining - 1)
