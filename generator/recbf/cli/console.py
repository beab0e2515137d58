"""Output that stays readable on a console that cannot show the project's notation."""

from __future__ import annotations

import codecs
import io
import sys
import unicodedata

_HANDLER = "recbf_spell_out"
_SPELLINGS = {
    "≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "±": "+/-", "−": "-", "–": "-", "—": "-",
    "·": "*", "⋅": "*", "×": "x", "÷": "/", "′": "'", "‘": "'", "’": "'", "“": '"', "”": '"',
    "…": "...", "→": "->", "√": "sqrt", "∞": "inf", "∂": "d", "∇": "grad ", "°": " deg",
    "Σ": "sum", "½": "1/2", "λ": "lambda", "µ": "u", "ḣ": "dh/dt", "ẋ": "dx/dt", "ẏ": "dy/dt",
}  # fmt: skip


def _spelled(character: str, previous: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith(("GREEK SMALL LETTER", "GREEK CAPITAL LETTER")):
        word = name.rpartition(" ")[2]
        return word.lower() if character.islower() else word.capitalize()
    form = unicodedata.decomposition(character).partition(" ")[0]
    plain = unicodedata.normalize("NFKC", character).replace("−", "-")
    if form in ("<sub>", "<super>") and plain.isascii():
        continues = previous and unicodedata.decomposition(previous).startswith(form)
        return plain if continues else {"<sub>": "_", "<super>": "^"}[form] + plain
    return character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text, places = error.object, range(error.start, error.end)
    return "".join(_spelled(text[i], text[i - 1 : i]) for i in places), error.end


def prepare_console() -> None:
    """From now on a character that a stream cannot encode is spelled out, as psi for ψ."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
