"""Imports run one way, from the graph to the command."""

import ast
import re
import subprocess
import sys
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
    {"robot"},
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
# The table [robot] is read with the others, so this alone imports a later part.
ASSEMBLE = "model/sections/assemble.py"


def imported_paths(path):
    """Each name that a module imports from recbf, as the list of what follows `recbf.`."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            base = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = ((base + alias.name).split(".") for alias in node.names)
            yield from (name[1:] for name in names if name[0] == "recbf" and name[1:])


def test_no_part_imports_a_later_one():
    tier = {part: index for index, parts in enumerate(TIERS) for part in parts}
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not part.startswith("__"):
            others = {name[0] for name in imported_paths(path)} - {part}
            later = {other for other in others if tier[other] >= tier[part]}
            assert later == ({"robot"} if path == PACKAGE / ASSEMBLE else set()), path


def test_the_robot_package_is_entered_only_through_its_api():
    entries = {
        (path.relative_to(PACKAGE).as_posix(), *name[1:2])
        for path in PACKAGE.rglob("*.py")
        if not path.is_relative_to(PACKAGE / "robot")
        for name in imported_paths(path)
        if name[0] == "robot"
    }
    assert entries == {(ASSEMBLE, "api"), ("api.py", "api"), ("cli/init.py", "api")}


def test_a_model_without_a_robot_imports_none_of_its_code(tmp_path):
    script = "import sys, recbf; recbf.generate(*sys.argv[1:], check=False); print(*sys.modules)"
    command = [sys.executable, "-c", script, ROOT / "models/aircraft_pitch.toml", tmp_path]
    modules = subprocess.check_output(command, text=True).split()
    of_robots = {name for name in modules if name.startswith("recbf.robot.")}
    assert of_robots == {"recbf.robot.api", "recbf.robot.keys"}


def test_modules_share_a_name_only_where_they_share_a_job():
    # A part's public functions, the C that it compiles, and the two ways of tuning.
    shared_jobs = {"__init__", "api", "library", "driver", "tuner"}
    counts = Counter(path.stem for path in PACKAGE.rglob("*.py"))
    assert {name for name, count in counts.items() if count > 1} <= shared_jobs


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    counts = Counter(
        one.name for tree in trees for one in tree.body if isinstance(one, ast.ClassDef)
    )
    assert [name for name, count in counts.items() if count > 1] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count, and so do those that only a type checker sees."""
    modules = {
        tuple(
            part for part in path.relative_to(PACKAGE).with_suffix("").parts if part != "__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }

    def imported(path):
        names = map(tuple, imported_paths(path))
        return {name if name in modules else name[:-1] for name in names}

    graph = {name: imported(path) - {name} for name, path in modules.items()}
    assert set(TopologicalSorter(graph).static_order()) == graph.keys()


def test_the_manual_shows_every_part():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    table = page[page.index("| part | job |") :].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", "".join(line.split("|")[1] for line in table.splitlines()))
    present = {path.stem for path in PACKAGE.iterdir() if path.suffix == ".py" or path.is_dir()}
    assert set(listed) == {part for part in present if not part.startswith("__")}
    tier = {part: index for index, parts in enumerate(TIERS) for part in parts}
    assert sorted(listed, key=tier.get) == listed
