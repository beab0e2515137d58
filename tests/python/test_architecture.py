"""Imports run one way, from the graph to the command."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

from support.cases import ROOT

# A part may import its own modules and the parts of earlier tiers.
TIERS = (
    {"errors", "resources"},
    {"platforms"},
    {"graph"},
    {"model"},
    {"derive"},
    {"check", "emit"},
    {"native"},
    {"simulate"},
    {"falsify"},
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


def test_modules_share_a_name_only_where_they_share_a_job():
    # A part's public functions, the C that it compiles, and the two ways of tuning.
    shared_jobs = {"__init__", "api", "library", "driver", "tuner"}
    counts = Counter(path.stem for path in PACKAGE.rglob("*.py"))
    assert {name for name, count in counts.items() if count > 1} <= shared_jobs


def test_no_modules_import_each_other_in_a_circle():
    def name(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    def imported(path):
        statements = ast.parse(path.read_text(encoding="utf-8")).body
        return {node.module for node in statements if isinstance(node, ast.ImportFrom)}

    graph = {name(path): imported(path) for path in PACKAGE.rglob("*.py")}
    assert set(TopologicalSorter(graph).static_order()) >= graph.keys()
