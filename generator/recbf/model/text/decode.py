"""Text files as editors save them, read so that they can be written back in the same form."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from recbf.errors import ModelError, Place, Problem
from recbf.model.limits import MAX_FILE_BYTES

LEGACY_ENCODING = "cp1252"

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NEWLINE = re.compile(r"\r{0,2}\n|\r")


@dataclass(frozen=True)
class TextFile:
    """`text` has no byte-order mark and ends its lines with a line feed."""

    text: str
    encoding: str = "utf-8"
    bom: bytes = b""
    newline: str = "\n"

    def warnings(self, file: str) -> tuple[Problem, ...]:
        """Nothing marks a code page, and another one would give other letters."""
        if self.encoding != LEGACY_ENCODING:
            return ()
        cause = "the file is not UTF-8 and was read as Windows-1252"
        return (Problem(Place(file), f"{cause}; save it as UTF-8 if that is wrong"),)

    def encode(self, text: str) -> bytes:
        """Other text in this file's form, or in UTF-8 if its encoding lacks a character."""
        text = _NEWLINE.sub(self.newline, text)
        try:
            return self.bom + text.encode(self.encoding)
        except UnicodeEncodeError:
            return text.encode("utf-8")


def plain_text(text: str) -> str:
    """The text without a byte-order mark, and with line feeds for line ends."""
    return _NEWLINE.sub("\n", text.lstrip("\ufeff"))


def read_bytes(path: str | Path) -> bytes:
    """The content of a model file that is within the size limit."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise ModelError(Problem(Place(str(path)), f"cannot read the file: {reason}")) from None
    check_size(len(data), str(path))
    return data


def check_size(size: int, file: str) -> None:
    if size > MAX_FILE_BYTES:
        cause = f"the file is larger than the limit of {MAX_FILE_BYTES:,} bytes"
        raise ModelError(Problem(Place(file), cause))


def _unmarked_encoding(data: bytes) -> str:
    if b"\0" in data:
        # A model is mostly ASCII, so in UTF-16 most high bytes are zero.
        even, odd = data[0::2].count(0), data[1::2].count(0)
        if max(even, odd) > len(data) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
    # One sound multi-byte character marks the file as UTF-8, even if another is damaged.
    is_utf8 = data.isascii() or not data.decode("utf-8", "ignore").isascii()
    return "utf-8" if is_utf8 else LEGACY_ENCODING


def _mark_and_encoding(data: bytes) -> tuple[bytes, str]:
    bom = next((mark for mark in _MARKS if data.startswith(mark)), b"")
    return bom, _MARKS[bom] if bom else _unmarked_encoding(data)


def ascii_markup(data: bytes) -> str:
    """Text in any encoding, of which only the ASCII matters. Other letters stay distinct."""
    bom, encoding = _mark_and_encoding(data)
    is_wide = encoding not in ("utf-8", LEGACY_ENCODING)
    return plain_text(data[len(bom) :].decode(encoding if is_wide else "latin-1", "replace"))


def decode(data: bytes, file: str = "") -> TextFile:
    bom, encoding = _mark_and_encoding(data)
    body = data[len(bom) :]
    try:
        text = body.decode(encoding)
    except UnicodeDecodeError as error:
        line = plain_text(body[: error.start].decode(encoding, "replace")).count("\n") + 1
        cause = f"byte 0x{body[error.start]:02X} is not valid {encoding}; save the file as UTF-8"
        raise ModelError(Problem(Place(file, line), cause)) from None
    if "\0" in text:
        raise ModelError(Problem(Place(file), "this is not a text file: it holds null characters"))
    newline = _NEWLINE.search(text)
    return TextFile(plain_text(text), encoding, bom, newline[0] if newline else "\n")


def read_text(path: str | Path) -> TextFile:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252 with any style of line end."""
    return decode(read_bytes(path), str(path))
