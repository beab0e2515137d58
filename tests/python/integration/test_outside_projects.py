"""Small projects outside the checkout that take recbf in each documented way."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import recbf
from support.cases import ROOT

HERE = Path(__file__).resolve().parent
WALL = (ROOT / "tests/c/models/wall.toml").read_text()
BRAKES = "ok -2.25 in 8 bytes\n"
FIND = "find_package(recbf 0.1 REQUIRED)"
FETCH = f"""include(FetchContent)
FetchContent_Declare(recbf SOURCE_DIR "{ROOT}")
FetchContent_MakeAvailable(recbf)"""
FROM_CHECKOUT = f"-Drecbf_DIR={ROOT / 'runtime'}"
PROGRAM = "add_executable(brake brake.c)\ntarget_link_libraries(brake PRIVATE wall)"
ADD_MODEL = "recbf_add_model(wall MODEL model.toml OPTIONS --no-check)"


class Project:
    """A folder, with a space in its name, that holds the wall model and a program using it."""

    def __init__(self, folder):
        self.folder = folder
        self.path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        folder.mkdir()
        shutil.copy(HERE / "brake.c", folder)
        self.write_model(WALL)

    def write_model(self, text, name="wall"):
        (self.folder / "model.toml").write_text(f'name = "{name}"\n{text}')

    def run(self, *command, fails=False, **variables):
        result = subprocess.run(
            command,
            cwd=self.folder,
            env={**os.environ, "PATH": self.path, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert (result.returncode != 0) == fails, result.stdout
        return result.stdout

    def configure(self, *lines, options=(), language="C", generator="Ninja", fails=False):
        head = ["cmake_minimum_required(VERSION 3.21)", f"project(user {language})"]
        (self.folder / "CMakeLists.txt").write_text("\n".join([*head, *lines, ""]))
        return self.run("cmake", "-B", "build", "-G", generator, *options, fails=fails)

    def build(self, fails=False):
        return self.run("cmake", "--build", "build", fails=fails)

    def output(self):
        self.build()
        return self.run("build/brake")

    def generate(self, **options):
        paths = recbf.generate(
            self.folder / "model.toml", self.folder / "safety", check=False, **options
        )
        return [path for path in paths if path.suffix == ".c"]


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "my project")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A prefix filled by cmake --install and then moved, as a packager would."""
    packager = Project(tmp_path_factory.mktemp("install") / "packager")
    options = ["-DRECBF_BUILD_TESTS=OFF", "-DCMAKE_INSTALL_LIBDIR=lib"]
    packager.run("cmake", "-S", ROOT, "-B", "build", "-G", "Ninja", *options)
    packager.build()
    packager.run("cmake", "--install", "build", "--prefix", "staging")
    return (packager.folder / "staging").rename(packager.folder / "prefix")


def test_copied_sources(project):
    project.run("cc", "brake.c", *project.generate(), "-Isafety", "-lm", "-o", "brake")
    assert project.run("./brake") == BRAKES


def test_cpp_program_links_to_sources_compiled_as_c(project):
    project.run("cc", "-c", *project.generate())
    objects = project.folder.glob("*.o")
    project.run("c++", "-std=c++17", "-Isafety", *objects, "-x", "c++", "brake.c", "-o", "brake")
    assert project.run("./brake") == BRAKES


def test_another_interface_version_is_refused(project):
    project.generate()
    header = project.folder / "safety/recbf.h"
    header.write_text(
        re.sub(r"(define RECBF_INTERFACE_VERSION) \d+", r"\1 999", header.read_text())
    )
    assert "interface" in project.run("cc", "-c", "safety/wall_filter.c", fails=True)


def test_pkg_config(project, installed):
    search = str(installed / "lib/pkgconfig")
    flags = project.run("pkg-config", "--cflags", "--libs", "recbf", PKG_CONFIG_PATH=search).split()
    project.run(
        "cc", "brake.c", *project.generate(runtime=False), "-Isafety", *flags, "-o", "brake"
    )
    assert project.run("./brake") == BRAKES


def test_find_package_after_install(project, installed):
    project.configure(FIND, FIND, ADD_MODEL, PROGRAM, options=[f"-DCMAKE_PREFIX_PATH={installed}"])
    assert project.output() == BRAKES


def test_find_package_through_the_files_that_pip_installs(project):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    prefix = project.folder / "environment"
    for source, target in settings["tool"]["hatch"]["build"]["targets"]["wheel"][
        "shared-data"
    ].items():
        (prefix / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / source, prefix / target)
    project.path = f"{prefix / 'bin'}{os.pathsep}{project.path}"
    project.configure(
        f"find_package(recbf {settings['project']['version']} EXACT REQUIRED)", ADD_MODEL, PROGRAM
    )
    assert project.output() == BRAKES


def test_add_subdirectory_builds_checked_in_sources_without_the_generator(project):
    project.generate(runtime=False)
    project.configure(
        f'add_subdirectory("{ROOT}" recbf)',
        "add_library(wall safety/wall.c safety/wall_filter.c)",
        "target_include_directories(wall PUBLIC safety)",
        "target_link_libraries(wall PUBLIC recbf::runtime)",
        PROGRAM,
        options=["-DRECBF_EXECUTABLE=/no/such/program"],
    )
    assert project.output() == BRAKES
    assert not (project.folder / "build/recbf/tests").exists()


@pytest.mark.parametrize("take", ["find_package", "FetchContent"])
def test_project_with_only_cpp_in_single_precision(project, take):
    (project.folder / "brake.c").rename(project.folder / "brake.cpp")
    project.configure(
        FIND if take == "find_package" else FETCH,
        "recbf_add_model(wall MODEL model.toml PRECISION single)",
        PROGRAM.replace(".c", ".cpp"),
        language="CXX",
        options=[FROM_CHECKOUT],
    )
    assert project.output() == "ok -2.25 in 4 bytes\n"


@pytest.mark.parametrize("generator", ["Ninja", "Unix Makefiles"])
def test_generates_again_only_after_a_change(project, generator):
    project.configure(FIND, ADD_MODEL, PROGRAM, options=[FROM_CHECKOUT], generator=generator)
    project.build()
    project.write_model(WALL + "# The same C.\n")
    assert "Generating the C" in project.build()
    assert "Generating the C" not in project.build()
    project.write_model(WALL + "[input_bounds]\nu = [-1, 1]\n")
    assert project.output() == "infeasible -1 in 8 bytes\n"
    project.write_model(WALL, name="fence")
    project.run("cmake", "--build", "build", "--target", "wall")
    assert (project.folder / "build/recbf_generated/wall/fence_filter.c").exists()


def test_generates_again_after_the_generator_changes(project, monkeypatch):
    copy = project.folder / "checkout"
    for part in ("generator", "templates", "runtime"):
        shutil.copytree(ROOT / part, copy / part)
    monkeypatch.setenv("PYTHONPATH", str(copy / "generator"))
    project.configure(FIND, ADD_MODEL, options=[FROM_CHECKOUT])
    project.build()
    for changed in (copy / "generator/recbf/api.py", next(copy.glob("templates/*.j*"))):
        changed.touch()
        assert "Generating the C" in project.build()


def test_a_refuted_model_stops_the_build(project):
    project.write_model((ROOT / "tests/c/models/hasty_wall.toml").read_text())
    project.configure(FIND, "recbf_add_model(wall MODEL model.toml)", options=[FROM_CHECKOUT])
    assert "refuted" in project.build(fails=True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("wall MODEL model.toml PRECISION half", "usage: recbf_add_model"),
        ("wall model.toml", "usage: recbf_add_model"),
        ("wall MODEL absent.toml", "absent.toml"),
    ],
)
def test_a_bad_call_stops_the_configuration(project, call, message):
    assert message in project.configure(
        FIND, f"recbf_add_model({call})", options=[FROM_CHECKOUT], fails=True
    )


def test_the_documented_golden_check(project):
    blocks = re.findall(r"```cmake\n(.*?)```", (ROOT / "docs/c.md").read_text(), re.DOTALL)
    (snippet,) = [block for block in blocks if "add_test" in block]
    project.generate(runtime=False)
    project.configure(FIND, snippet.replace("wall.toml", "model.toml"), options=[FROM_CHECKOUT])
    project.run("ctest", "--test-dir", "build", "--no-tests=error")
    project.write_model(WALL + "epsilon = 0.1\n")
    assert "@@" in project.run("ctest", "--test-dir", "build", "--output-on-failure", fails=True)
