"""A Python model's own imports are its sources, and are read as they now stand."""

import importlib
import os
import py_compile
import sys
import zipfile

import pytest

import recbf
from support.cases import ROOT
from support.reading import value_of

MODEL = """{head}
import recbf
model = recbf.build_model(states="z", inputs="u", xdot="u", constraints={{"c": f"{{TOP}} - z"}})
"""
ON_PATH = "import sys, pathlib\nsys.path.insert(0, str(pathlib.Path(__file__).parent / '{}'))\n"
BY_PATH = """import importlib.util, pathlib
spec = importlib.util.spec_from_file_location("any", pathlib.Path(__file__).parent / "far/top.py")
spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
TOP = module.TOP"""
# The model's first lines, and its modules. The last of those sets TOP.
LAYOUTS = {
    "transitive": ("from near import TOP", {"near.py": "from top import TOP", "top.py": ""}),
    "package": (
        "from rig import TOP",
        {"rig/__init__.py": "from .parts.top import TOP", "rig/parts/top.py": ""},
    ),
    "elsewhere": (ON_PATH.format("far") + "from top import TOP", {"far/top.py": ""}),
    "by name": ("import importlib\nTOP = importlib.import_module('t' + 'op').TOP", {"top.py": ""}),
    "by path": (BY_PATH, {"far/top.py": ""}),
}


def write(folder, head, modules):
    files = {"tank.py": MODEL.format(head=head), **modules}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text or "TOP = 1")
    return [folder / name for name in files]


def top_of(model):
    return value_of(model.constraints[0].psi, z=0)


@pytest.fixture
def sources(recbf_command):
    def listed(path):
        status, output, _ = recbf_command("generate", path, "--list-sources")
        assert status == 0
        return sorted(output.splitlines())

    return listed


@pytest.fixture
def import_from(monkeypatch):
    """Imports a module as the calling program would, for the length of the test."""

    def imported(folder, name):
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            return importlib.import_module(name)

    yield imported
    for name in "near", "top":
        sys.modules.pop(name, None)


def test_the_imported_limit_is_listed(sources):
    paths = [
        ROOT / "tests/data/faults" / name for name in ("stale_import.py", "stale_import_limits.py")
    ]
    assert sources(paths[0]) == [str(path) for path in paths]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_load_reads_the_sources_and_not_their_bytecode(layout, tmp_path, sources):
    model, *_, top = paths = write(tmp_path, *LAYOUTS[layout])
    py_compile.compile(top)
    assert top_of(recbf.load_model(model)) == 1
    before = top.stat()
    top.write_text("TOP = 2")
    os.utime(top, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert top_of(recbf.load_model(model)) == 2
    assert sources(model) == sorted(map(str, paths))


def test_a_zip_file_is_a_source(tmp_path, sources):
    (model,) = write(tmp_path, ON_PATH.format("far.zip") + "from top import TOP", {})
    with zipfile.ZipFile(tmp_path / "far.zip", "w") as archive:
        archive.writestr("top.py", "TOP = 1")
    assert sources(model) == [str(tmp_path / "far.zip"), str(model)]


def test_libraries_are_no_sources(tmp_path, sources):
    head = ON_PATH.format("env/site-packages") + "import colorsys, sympy.crypto, near, top\nTOP = 1"
    record = {"top-1.dist-info/RECORD": "top/__init__.py,,", "top/__init__.py": ""}
    model, *_ = write(tmp_path, head, {"env/site-packages/near.py": "", **record})
    try:
        assert sources(model) == [str(model)]
    finally:
        del sys.modules["near"], sys.modules["top"]


def test_installed_models_keep_their_own_neighbours(tmp_path):
    for top in 1, 2:
        folder = tmp_path / f"site-packages/rig{top}"
        model, _ = write(folder, "from top import TOP", {"top.py": f"TOP = {top}"})
        assert top_of(recbf.load_model(model)) == top


def test_modules_that_the_program_has_imported(tmp_path, sources, import_from):
    model, *_ = paths = write(tmp_path, *LAYOUTS["transitive"])
    near = import_from(tmp_path, "near")
    assert sources(model) == sorted(map(str, paths))
    assert (recbf.load_model(model).warnings, sys.modules["near"]) == ((), near)

    near.TOP = 3
    changed = recbf.load_model(model)
    assert top_of(changed) == 3
    assert "this program's copy of" in str(*changed.warnings)


def test_an_edit_that_the_program_has_not_reloaded_is_not_silent(tmp_path, import_from):
    model, top = write(tmp_path, "from top import TOP", {"top.py": ""})
    import_from(tmp_path, "top")
    top.write_text("TOP = 0.25")
    with pytest.warns(UserWarning, match="copy of top.*importlib.reload"):
        recbf.generate(model, tmp_path / "c", check=False)


def test_the_programs_module_serves_only_a_model_without_its_own(tmp_path, import_from):
    write(tmp_path / "program", "", {"top.py": "TOP = 5"})
    top = import_from(tmp_path / "program", "top")
    own, _ = write(tmp_path / "own", "from top import TOP", {"top.py": ""})
    (bare,) = write(tmp_path / "bare", "from top import TOP", {})
    assert [top_of(recbf.load_model(path)) for path in (own, bare)] == [1, 5]
    assert sys.modules["top"] is top


def test_the_banner_names_the_model_file_and_not_its_helper(tmp_path):
    (tmp_path / "maker.py").write_text(MODEL.format(head="TOP = 1"))
    (tmp_path / "tank.py").write_text("from maker import model")
    header, *_ = recbf.generate(tmp_path / "tank.py", tmp_path / "c", check=False)
    assert "recbf generate tank.py -o DIR" in header.read_text()
