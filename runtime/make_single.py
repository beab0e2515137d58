"""Writes the single-precision half of recbf.h and recbf.c from their double-precision half.

Run it after every change to either file. It needs clang-format.
"""

import re
import subprocess
from pathlib import Path

FILES = [Path(__file__).resolve().with_name(name) for name in ("recbf.h", "recbf.c")]

_DOUBLE = re.compile(r"==== Double precision ==== \*/\n(.*?)/\* ==== End of double", re.DOTALL)
_SINGLE = re.compile(r"(==== Single precision[^\n]*\n).*?(/\* ==== End of single)", re.DOTALL)
_COMMENT = r"/\*.*?\*/"
_NUMBER = r"\d+\.\d+(?:e-?\d+)?"
_TOKEN = re.compile(rf"{_COMMENT}|{_NUMBER}|\w+", re.DOTALL)
# At the left margin: a function, the end of a structure's typedef, or a plain typedef.
_DEFINITION = re.compile(r"^(?:\w[\w *]*?(\w+)\(|(?:\}|typedef \w+) (\w+);)", re.MULTILINE)
_GIVEN_TWINS = {
    "double": "float",
    "uint64_t": "uint32_t",
    "UINT64_MAX": "UINT32_MAX",
    "DBL_EPSILON": "FLT_EPSILON",
    "DBL_MAX": "FLT_MAX",
    "DBL_MIN": "FLT_MIN",
    "root": "rootf",
}


def _double_half(text: str) -> str:
    (half,) = _DOUBLE.findall(text)
    return str(half)


def _twins(texts: list[str]) -> dict[str, str]:
    """Functions and types of the double half gain an f. Macros gain an F if that one is defined."""
    twins = dict(_GIVEN_TWINS)
    for text in texts:
        names = (function or kind for function, kind in _DEFINITION.findall(_double_half(text)))
        twins |= {name: f"{name}f" for name in names}
        macros = re.findall(r"^#define (\w+)", text, re.MULTILINE)
        twins |= {name: f"{name}F" for name in macros if f"{name}F" in macros}
    return twins


def _with_single_half(text: str, twins: dict[str, str]) -> str:
    def convert(token: re.Match[str]) -> str:
        return f"{token[0]}F" if re.fullmatch(_NUMBER, token[0]) else twins.get(token[0], token[0])

    half = _TOKEN.sub(convert, _double_half(text))
    return _SINGLE.sub(lambda marks: marks[1] + half + marks[2], text)


def converted() -> dict[Path, str]:
    """What each file should hold."""
    texts = [path.read_text(encoding="utf-8") for path in FILES]
    twins = _twins(texts)
    return {
        path: subprocess.check_output(
            ["clang-format", f"--assume-filename={path}"],
            input=_with_single_half(text, twins),
            encoding="utf-8",
        )
        for path, text in zip(FILES, texts, strict=True)
    }


if __name__ == "__main__":
    for file, content in converted().items():
        file.write_text(content, encoding="utf-8", newline="\n")
