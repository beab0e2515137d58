"""The manual's examples, run as they are written, and its links."""

import os
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from support.cases import ROOT

README = ROOT / "README.md"
GUIDE = sorted((ROOT / "docs/guide").glob("*.md"))
REFERENCE = sorted((ROOT / "docs/reference").glob("*.md"))
MANUAL = [README, *GUIDE, *REFERENCE]
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
_FILE_NAME = re.compile(r"(?:#|/\*) (\w+\.\w+)(, continued)?(?: \*/)?\n")
# Output that comes with the exit status 1: an unsafe run, a refutation or a diff.
_FAILURE = re.compile(r"UNSAFE|: refuted \(|^@@ ", re.M)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", read(page), re.M | re.S)


def code(page, language):
    return [text for kind, text in blocks(page) if kind == language]


def links(page):
    """The file and the anchor of each link."""
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", read(page)):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", read(page), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture
def shell(tmp_path):
    """Runs a command in a folder that has only models/, and gives all that it prints."""
    (tmp_path / "models").symlink_to(ROOT / "models")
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
    for language, text in blocks(page):
        if named := _FILE_NAME.match(text):
            with (folder / named[1]).open("a" if named[2] else "w", encoding="utf-8") as file:
                file.write(text)
        for step in re.split(r"^\$ ", text, flags=re.M)[1:] if language == "console" else ():
            command, *shown = step.splitlines()
            output = shell(command, status=int(bool(_FAILURE.search(step))))
            for line in shown:
                pattern = ".*".join(map(re.escape, line.split("...")))
                assert re.search(f"^{pattern}$", output, re.M), (line, output)


def run_fragment(fragment, ending, folder, shell):
    """Wrap an #include and some statements in a program, and run it."""
    include, statements = fragment.split("\n", 1)
    (folder / "main.c").write_text(f"{include}\nint main(void) {{{statements}return {ending};}}")
    shell("cc main.c safety/*.c -Isafety -lm && ./a.out")


def test_readme_from_toml_and_from_sympy(tmp_path, shell):
    # With s = 1 - x - v - 1/2 = -1/2, h = 1 - x - s² and dh/dt = -v + 2s(v + u).
    wrong = "status != RECBF_OK || *h != 0.75 || *lfh != -2 || *lgh != -1 || *u != -1.25"
    (fragment,) = code(README, "c")
    follow(README, tmp_path, shell)
    run_fragment(fragment, wrong, tmp_path, shell)
    shell("rm -r safety && recbf generate cart.py -o safety")
    run_fragment(fragment, wrong, tmp_path, shell)


def test_guide_in_reading_order(tmp_path, shell):
    for page in GUIDE:
        follow(page, tmp_path, shell)


@each([page for page in REFERENCE if code(page, "console")])
def test_console_examples(page, tmp_path, shell):
    follow(page, tmp_path, shell)


def test_call_in_the_c_reference(tmp_path, shell):
    (tmp_path / "wall.toml").write_bytes((ROOT / "tests/data/walls/wall.toml").read_bytes())
    shell("recbf generate wall.toml -o safety --no-check")
    fragment = code(ROOT / "docs/reference/c.md", "c")[0]
    run_fragment(fragment, "status != RECBF_OK || u[0] != -2.25", tmp_path, shell)


@each([page for page in REFERENCE if code(page, "python")])
def test_python_examples(page, tmp_path, shell):
    for text in code(page, "python"):
        (tmp_path / "example.py").write_text(text, encoding="utf-8")
        shell("python example.py")


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        assert not anchor or anchor in anchors(path), (path, anchor)


@each(MANUAL)
def test_examples_come_from_models(page):
    """Prose may say how a benchmark is made, but no link or command may need tests/."""
    assert [path for path, _ in links(page) if path.is_relative_to(ROOT / "tests")] == []
    commands = [text for _, text in blocks(page)] + re.findall(r"`recbf [^`]*`", read(page))
    assert [command for command in commands if "tests/" in command] == []
    for name in re.findall(r"\bmodels/\w+\.\w+", read(page)):
        assert (ROOT / name).exists(), name


def test_readme_lists_every_page_and_the_guide_leads_on():
    assert set(PAGES[1:]) <= {path for path, _ in links(README)}
    for page, following in pairwise(GUIDE):
        assert (following, "") in links(page)


def test_paths_of_pages_in_the_code_exist():
    for folder in "generator", "models", "runtime", "templates":
        for path in (ROOT / folder).rglob("*.*"):
            if path.suffix in {".py", ".toml", ".c", ".h", ".j2"}:
                for name in re.findall(r"docs/[\w/-]+\.md", read(path)):
                    assert (ROOT / name).exists(), (path, name)
