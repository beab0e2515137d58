"""Arb's balls of exact numbers, and the precision that it works at."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

from flint import arb, ctx, fmpq


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    previous, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = previous


def ball(value: Fraction | int) -> arb:
    return arb(fmpq(value.numerator, value.denominator))
