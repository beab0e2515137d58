"""The elements of an XML file with their lines, read within limits."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from recbf.errors import ModelError, Place, Problem
from recbf.model.limits import MAX_XML_NESTING
from recbf.model.names import quoted
from recbf.model.text.decode import TextFile, decode, read_bytes

_XACRO_ADVICE = "expand it first, as in `xacro arm.urdf.xacro > arm.urdf`"
_LARGEST = 1e15
_DECLARATION = re.compile(r"<\?xml\s[^<>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^<>]*?encoding\s*=\s*["']([\w.-]+)""")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    place: Place
    children: list[Element] = field(default_factory=list)
    has_text: bool = False

    def refuse(self, cause: str) -> NoReturn:
        raise ModelError(Problem(self.place, cause))

    def each(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> Element:
        """The first such child, or an empty one."""
        return next(iter(self.each(tag)), Element(tag, {}, self.place))

    def has(self, name: str) -> bool:
        return bool(self.attributes.get(name, "").strip())

    def text(self, name: str) -> str:
        value = self.attributes.get(name, "").strip()
        if not value:
            self.refuse(f'<{self.tag}> needs the attribute {name}="…"')
        if "${" in value or "$(" in value:
            self.refuse(f"{quoted(value)} is unexpanded xacro; {_XACRO_ADVICE}")
        return value

    def floats(self, name: str, count: int) -> list[float]:
        words = self.text(name).split()
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = []
        if len(values) != count or any(map(math.isnan, values)):
            wanted = "a number" if count == 1 else f"{count} numbers"
            self.refuse(f"{name} of <{self.tag}> must be {wanted}, not {quoted(self.text(name))}")
        return values

    def numbers(self, name: str, count: int, default: tuple[int, ...] = ()) -> list[Fraction]:
        if default and not self.has(name):
            return [Fraction(value) for value in default]
        values = self.floats(name, count)
        if max(map(abs, values)) > _LARGEST:
            self.refuse(f"{name} of <{self.tag}> is beyond the limit of {_LARGEST:g}")
        return [Fraction(repr(value)) for value in values]

    def number(self, name: str, default: int | None = None) -> Fraction:
        return self.numbers(name, 1, () if default is None else (default,))[0]


def read_xml(path: Path) -> TextFile:
    """In the code page that the file declares. Editors keep a declaration of UTF-8 or UTF-16
    whatever they save, so there the bytes decide."""
    data = read_bytes(path)
    declared = _DECLARED_ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        with suppress(LookupError, ValueError):
            data = data.decode(declared[1].decode()).encode("utf-8")
    return decode(data, str(path))


def read_elements(text: str, path: Path) -> Element:
    """The root element. Entities are refused, since a few can expand to fill the memory."""
    # Exporters leave blank lines and comments before the declaration, which ROS accepts.
    content = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text, count=1)
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, Place(str(path)))]

    def here() -> Place:
        return Place(str(path), parser.CurrentLineNumber)

    def start(tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, here())
        if tag.startswith("xacro:"):
            element.refuse(f"{quoted(f'<{tag}>')} is unexpanded xacro; {_XACRO_ADVICE}")
        if len(open_elements) > MAX_XML_NESTING:
            element.refuse(f"elements are nested deeper than the limit of {MAX_XML_NESTING}")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def note_text(characters: str) -> None:
        open_elements[-1].has_text |= not characters.isspace()

    def refuse_entity(*_declaration: object) -> None:
        raise ModelError(Problem(here(), "XML entities are not read; write their text in place"))

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _tag: open_elements.pop()
    parser.CharacterDataHandler = note_text
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise ModelError(Problem(here(), f"this is not well-formed XML: {reason}")) from None
    return open_elements[0].children[0]
