"""Puts recbf.h and recbf.c together from src/. Run it after a change there; it needs clang-format.

C has no templates, and macros would hide the code from debuggers and analysers. So the part of each
source that is marked "For each real type" is instantiated here, once for double and once for float.
"""

import re
import subprocess
from functools import cache
from pathlib import Path

RUNTIME = Path(__file__).resolve().parent

INTERFACE = "interface.h"
INLINE = ["target.h", "numbers.h", "acceptance.h", "validation.h", "info.h", "closed_forms.h"]
SOLVER = [
    *("linear_algebra.h", "workspace.h", "constraints.h", "active_set.h"),
    *("dual_search.h", "primal_search.h", "solve.c"),
]

_NOTICE = "/* Part of recbf. MIT licence. Put together from runtime/src: make changes there. */"
_GENERIC = re.compile(
    r"/\* ==== For each real type ==== \*/\n(.*?)(?:/\* ==== End ==== \*/\n|\Z)", re.DOTALL
)
_COMMENT = r"/\*.*?\*/"
_LITERAL = r"\d+\.\d+(?:e-?\d+)?"
_TOKEN = re.compile(rf"{_COMMENT}|{_LITERAL}|\w+", re.DOTALL)
# At the left margin: a function, the end of a structure's typedef, or a plain typedef.
_DEFINITION = re.compile(r"^(?:\w[\w *]*?(\w+)\(|(?:\}|typedef \w+) (\w+);)", re.MULTILINE)


def _source(name: str) -> str:
    """Without the lines that let it compile on its own."""
    text = (RUNTIME / "src" / name).read_text(encoding="utf-8")
    return re.sub(r'^(#pragma once|#include ".*")\n', "", text, flags=re.MULTILINE)


def _real_type(real: str, bits: str, prefix: str) -> dict[str, str]:
    limits = {f"REAL_{limit}": f"{prefix}_{limit}" for limit in ("EPSILON", "MAX", "MIN")}
    return {"real": real, "real_bits": bits, **limits}


@cache
def _single_names() -> dict[str, str]:
    """Generic functions and types gain an f. A macro gains an F if that one is defined too."""
    sources = [_source(name) for name in (INTERFACE, *INLINE, *SOLVER)]
    generic = "".join(part for text in sources for part in _GENERIC.findall(text))
    names = ["root", *(function or kind for function, kind in _DEFINITION.findall(generic))]
    macros = re.findall(r"^#define (\w+)", "".join(sources), re.MULTILINE)
    constants = {name: f"{name}F" for name in macros if f"{name}F" in macros}
    return constants | {name: f"{name}f" for name in names}


def _instantiate(text: str, names: dict[str, str], literal_suffix: str) -> str:
    def replacement(match: re.Match[str]) -> str:
        token = match[0]
        return token + literal_suffix if re.fullmatch(_LITERAL, token) else names.get(token, token)

    return _TOKEN.sub(replacement, text)


def _both_precisions(generic: str, switchable: bool = False) -> str:
    """`switchable` lets RECBF_NO_DOUBLE and RECBF_NO_SINGLE leave one out."""
    double = _instantiate(generic, _real_type("double", "uint64_t", "DBL"), "")
    single = _instantiate(generic, _real_type("float", "uint32_t", "FLT") | _single_names(), "F")
    double = f"/* ==== Double precision ==== */\n{double}"
    single = f"/* ==== Single precision ==== */\n{single}"
    if switchable:
        return (
            f"#if RECBF_HAS_DOUBLE && !defined(RECBF_NO_DOUBLE)\n{double}#endif\n\n"
            f"#ifndef RECBF_NO_SINGLE\n{single}#endif\n"
        )
    return f"#if RECBF_HAS_DOUBLE\n{double}#endif\n\n{single}"


def _joined(names: list[str], switchable: bool = False) -> str:
    """What the precisions share comes first, so that each of them then reads as one piece."""
    shared, generic = "", ""
    for name in names:
        purpose, code = _source(name).removeprefix("/* ").split("*/\n", 1)
        heading = f"\n/* src/{name}\n * {purpose}*/\n"
        if common := _GENERIC.sub("", code).strip():
            shared += f"{heading}\n{common}\n"
        generic += "".join(heading + part for part in _GENERIC.findall(code))
    return f"{shared}\n{_both_precisions(generic, switchable)}"


def assembled() -> dict[Path, str]:
    """What each shipped file should hold."""
    header = [
        f"{_NOTICE}\n#ifndef RECBF_H\n#define RECBF_H\n",
        _GENERIC.sub(lambda part: _both_precisions(part[1]), _source(INTERFACE)),
        "/* ==== End of the interface. The rest defines its inline functions. ==== */",
        _joined(INLINE),
        "#endif\n",
    ]
    solver = [f'{_NOTICE}\n#include "recbf.h"', _joined(SOLVER, switchable=True)]
    return {
        path: subprocess.check_output(
            ["clang-format", f"--assume-filename={path}"], input="\n".join(parts), encoding="utf-8"
        )
        for path, parts in ((RUNTIME / "recbf.h", header), (RUNTIME / "recbf.c", solver))
    }


if __name__ == "__main__":
    for file, content in assembled().items():
        file.write_text(content, encoding="utf-8", newline="\n")
