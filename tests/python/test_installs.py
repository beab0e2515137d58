"""The wheel does its jobs with nothing but what it asks for, from the index that pip is set to."""

import os
import shutil
import subprocess
import sys
import tomllib
import venv

import pytest

from recbf import generate
from support.cases import ROOT
from support.wheels import copy_of_source, wheel

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
TANK = """
states = ["z"]
inputs = ["u"]
dynamics.z = "u"
input_bounds.u = [-1, 1]
domain.z = [-2, 2]
controller.period = 0.1
constraints.level.psi = "1 - z^2"
"""
# One triangle for each library of the `meshes` extra.
MESHES = {
    "stl": "solid é\nfacet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 1\n"
    "endloop\nendfacet\nendsolid é\n",
    "dae": """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<library_geometries><geometry id="g"><mesh><source id="s">
<float_array id="a" count="9">0 0 0 1 0 0 0 1 1</float_array>
<technique_common><accessor source="#a" count="3" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>
<triangles count="1"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2</p></triangles>
</mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="w"><node>
<instance_geometry url="#g"/></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#w"/></scene></COLLADA>""",
}


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    return wheel(copy_of_source(folder), folder)


class Installation:
    """A new environment, and a folder to work in."""

    def __init__(self, folder, *requirements):
        self.folder, self.programs = folder, folder / "env/bin"
        venv.create(folder / "env", symlinks=True)
        pip = sys.executable, "-m", "pip", "--python", self.programs / "python"
        self.run(*pip, "install", "--quiet", "--no-compile", "--prefer-binary", *requirements)

    def run(self, *command, status=0):
        # The checkout stays out of sight. Each module is compiled once, when it is first needed.
        unset = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
        variables = {name: value for name, value in os.environ.items() if name not in unset}
        done = subprocess.run(
            command, cwd=self.folder, env=variables, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    def recbf(self, *arguments, status=0):
        return self.run(self.programs / "recbf", *arguments, status=status)


def make_filters(installation):
    recbf, models = installation.recbf, ROOT / "models"
    assert recbf("--version") == f"recbf {PROJECT['version']}\n"
    assert "aircraft_gusts: certified" in recbf("certify", models / "aircraft_gusts.toml")
    assert "proved" in recbf("generate", models / "aircraft_pitch.toml", "-o", "c")
    sources = ROOT / "docs/examples/aircraft_loop.c", *installation.folder.glob("c/*.c")
    installation.run("cc", *sources, "-Ic", "-lm", "-o", "fly")
    assert "0.475" in installation.run("./fly")
    others = [models / name for name in ("engine_map.toml", "pendulum.py", "robot_arm.toml")]
    generate(others, installation.folder / "expected", check=False, log=lambda _: None)
    recbf("diff", *others, "-o", "expected")
    recbf("export", models / "cart_held.toml", "--fmu", "cart.fmu", "--no-binary", "--no-check")


def draw(installation, status=0):
    model = ROOT / "models/double_integrator.toml"
    return installation.recbf("simulate", model, "--plot", "run.png", status=status)


def arm_with_mesh(folder, kind):
    (folder / f"part.{kind}").write_text(MESHES[kind], encoding="latin-1")
    urdf = (ROOT / "tests/data/faults/mesh_uv.urdf").read_text()
    (folder / "mesh_uv.urdf").write_text(urdf.replace("mesh_uv.obj", f"part.{kind}"))
    return shutil.copy(ROOT / "tests/data/faults/mesh_uv.toml", folder)


def read_meshes(installation):
    def reads(model, mesh):
        return mesh in installation.recbf("generate", model, "--list-sources")

    for name in "mesh_uv", "mesh_latin1":
        assert reads(ROOT / f"tests/data/faults/{name}.toml", f"{name}.obj")
    for kind in MESHES:
        assert reads(arm_with_mesh(installation.folder, kind), f"part.{kind}")


def test_no_extra(package, tmp_path):
    installation = Installation(tmp_path, package)
    make_filters(installation)
    tuners = "import recbf.tune.by_certificate.tuner, recbf.tune.by_trials.tuner"
    installation.run(installation.programs / "python", "-c", tuners)
    assert "pip install matplotlib" in draw(installation, status=2)
    arm = arm_with_mesh(tmp_path, "stl")
    assert "recbf[meshes]" in installation.recbf("generate", arm, "--list", status=2)


def test_plot_alone(package, tmp_path):
    draw(Installation(tmp_path, f"{package}[plot]"))
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_meshes_alone(package, tmp_path):
    read_meshes(Installation(tmp_path, f"{package}[meshes]"))


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the lowest versions have no wheels for it")
def test_lowest_versions(package, tmp_path):
    extras = PROJECT["optional-dependencies"]
    floors = [*PROJECT["dependencies"], *extras["plot"], *extras["meshes"]]
    assert all(">=" in floor for floor in floors)
    lowest = (floor.replace(">=", "==") for floor in floors)
    installation = Installation(tmp_path, f"{package}[plot,meshes]", *lowest)
    make_filters(installation)
    draw(installation)
    read_meshes(installation)
    # Slow, but nothing else runs the optimiser or writes TOML.
    (tmp_path / "tank.toml").write_text(TANK)
    assert "\ncertified: " in installation.recbf("tune", "tank.toml", "-o", "tuned.toml")
