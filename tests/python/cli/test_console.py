"""Output on a console that is not UTF-8."""

import io
import sys

import pytest

from recbf.cli import main
from recbf.cli.console import prepare_console
from support.cases import case


def console(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    return stream.buffer


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("ascii", "psi_i-1 >= -epsilon, gamma'(0), C^1, x^-12, Theta \\u901f"),
        ("cp1252", "psi_i-1 >= -epsilon, gamma'(0), C¹, x^-¹², Theta \\u901f"),
        ("utf-8", "ψᵢ₋₁ ≥ −ε, γ′(0), C¹, x⁻¹², Θ 速"),
    ],
)
def test_what_cannot_be_shown_is_spelled_out(encoding, shown, monkeypatch):
    written = console(monkeypatch, encoding)
    prepare_console()
    print("ψᵢ₋₁ ≥ −ε, γ′(0), C¹, x⁻¹², Θ 速", end="")
    assert written.getvalue().decode(encoding) == shown


def test_a_report_reads_well_in_ascii(monkeypatch):
    written = console(monkeypatch, "ascii")
    assert main(["check", str(case("aircraft_tight")), "--verbose", "--timeout", "600"]) == 1
    assert b"epsilon = 0.1 exceeds L_f psi + alpha(psi)" in written.getvalue()
    assert b"\\" not in written.getvalue()
