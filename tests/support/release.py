"""Ties a version number to the C that it gives. `./run release` runs this."""

import argparse
import hashlib
import re
import tomllib

from support.cases import ROOT

RECORD = "tests/data/versions.txt"
# CMake reads its copy where there is no Python.
_NUMBERS = {
    "pyproject.toml": r'(?m)(?<=^version = ")[^"]+',
    "runtime/recbfConfigVersion.cmake": r"(?<=set\(PACKAGE_VERSION )[^)]+",
}


def version(root=ROOT):
    return tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]["version"]


def as_numbers(number):
    return tuple(map(int, number.split(".")))


def digest(root=ROOT):
    """Of the goldens and the runtime, whatever their line ends."""
    paths = [*root.glob("generated/*/*.[ch]"), *root.glob("runtime/*.[ch]")]
    files = {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths}
    content = "".join(f"{name}\0{text}\0" for name, text in sorted(files.items()))
    return hashlib.sha256(content.encode()).hexdigest()


def recorded(root=ROOT):
    """Pairs of a version and its digest, oldest first."""
    return [tuple(line.split()) for line in (root / RECORD).read_text("utf-8").splitlines()]


def record(number, amend=False, root=ROOT):
    if not re.fullmatch(r"\d+\.\d+\.\d+", number):
        raise SystemExit(f"expected a version such as 1.2.3, not {number!r}")
    entries = recorded(root)
    if amend and entries and entries[-1][0] == number:
        entries.pop()
    if entries and as_numbers(number) <= as_numbers(entries[-1][0]):
        latest = entries[-1][0]
        raise SystemExit(f"choose a number above {latest}, or --amend it if it has not shipped")
    for file, pattern in _NUMBERS.items():
        text = re.sub(pattern, number, (root / file).read_text("utf-8"), count=1)
        (root / file).write_text(text, "utf-8", newline="\n")
    lines = (f"{name} {content}\n" for name, content in [*entries, (number, digest(root))])
    (root / RECORD).write_text("".join(lines), "utf-8", newline="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./run release")
    parser.add_argument("version")
    parser.add_argument("--amend", action="store_true", help="for a version that has not shipped")
    arguments = parser.parse_args()
    record(arguments.version, arguments.amend)
