"""The manual's examples, run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scipy.optimize import brentq

from support.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FILE_NAME = re.compile(r"(?:#|/\*) (\w+\.\w+)(?: \*/)?\n")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def code(page, language):
    return [text for kind, text in blocks(ROOT / page) if kind == language]


@pytest.fixture
def shell(tmp_path):
    """Runs a command in a folder that has the checkout's examples, and gives all that it prints."""
    for name in "models", "tests":
        (tmp_path / name).symlink_to(ROOT / name)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(command, status=0):
        result = subprocess.run(
            ["bash", "-ec", f"exec 2>&1\n{command}"],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            stdout=subprocess.PIPE,
            text=True,
        )
        assert result.returncode == status, result.stdout
        return result.stdout

    return run


def follow(page, folder, shell):
    """Write each block that opens with a file's name, and replay each console block.

    Every line shown must be in the output, with `...` for any text.
    """
    for language, text in blocks(ROOT / page):
        if named := _FILE_NAME.match(text):
            (folder / named[1]).write_text(text, encoding="utf-8")
        for step in re.split(r"^\$ ", text, flags=re.M)[1:] if language == "console" else ():
            command, *shown = step.splitlines()
            output = shell(command, status=int(bool(re.search(r"UNSAFE|: refuted \(", step))))
            for line in shown:
                pattern = ".*".join(map(re.escape, line.split("...")))
                assert re.search(f"^{pattern}$", output, re.M), (line, output)


def run_fragment(fragment, ending, folder, shell):
    """Wrap an #include and some statements in a program, and run it."""
    include, statements = fragment.split("\n", 1)
    (folder / "main.c").write_text(f"{include}\nint main(void) {{{statements}return {ending};}}")
    shell("cc main.c safety/*.c -Isafety -lm && ./a.out")


@pytest.mark.parametrize(
    "page",
    ["guide/new-system", "reference/verdicts", "reference/simulation", "reference/certificate"],
)
def test_console_examples(page, tmp_path, shell):
    follow(f"docs/{page}.md", tmp_path, shell)


def test_readme(tmp_path, shell):
    follow("README.md", tmp_path, shell)

    def excess(force):
        """h after one period in the worst wind, less its goal; h is 0.5 − 0.55² now."""
        speed = 1 + 0.01 * (force + 0.5)
        psi = 0.5 - 0.005 * (1 + speed)
        return psi - (psi - speed - 0.05) ** 2 - (0.99 * 0.1975 + 0.0001)

    wrong = (
        f"!covered || status != RECBF_OK || (int)(1e6 * u[0]) != {int(1e6 * brentq(excess, -6, 6))}"
    )
    run_fragment(code("README.md", "c")[0], wrong, tmp_path, shell)


def test_call_in_the_c_reference(tmp_path, shell):
    shell("recbf generate tests/data/walls/wall.toml -o safety --no-check")
    run_fragment(
        code("docs/reference/c.md", "c")[0], "status != RECBF_OK || u[0] != -2.25", tmp_path, shell
    )


@pytest.mark.parametrize("page", ["commands", "simulation"])
def test_python_examples(page, tmp_path, shell):
    for text in code(f"docs/reference/{page}.md", "python"):
        (tmp_path / "example.py").write_text(text, encoding="utf-8")
        assert shell("python example.py")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
