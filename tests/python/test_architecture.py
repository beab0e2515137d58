"""Imports run one way, from the graph to the command."""

import ast

from support.cases import ROOT

# A part may import its own modules and the parts of earlier tiers.
TIERS = (
    {"errors", "resources"},
    {"platforms"},
    {"graph"},
    {"model"},
    {"derive"},
    {"check", "emit"},
    {"simulate"},
    {"certify"},
    {"tune"},
    {"export"},
    {"api"},
    {"cli"},
)
PACKAGE = ROOT / "generator" / "recbf"


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            base = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = ((base + alias.name).split(".") for alias in node.names)
            yield from (name[1] for name in names if name[0] == "recbf" and name[1:])


def test_no_part_imports_a_later_one():
    tier = {part: index for index, parts in enumerate(TIERS) for part in parts}
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not part.startswith("__"):
            later = [p for p in imported_parts(path) if p != part and tier[p] >= tier[part]]
            assert not later, path
