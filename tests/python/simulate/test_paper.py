"""The claims of Ong, Cohen, Molnar and Ames, on the compiled C."""

import math
import runpy

import numpy as np
import pytest
from PIL import Image

import recbf
from recbf.model.load import parse_model
from recbf.simulate.compiled import Status
from support.cases import ROOT, case
from support.simulation import cart

AIRCRAFT = case("aircraft_pitch")


# The aircraft's figures come from SciPy's RK45 at rtol 1e-10, on formulas derived without recbf.
def test_the_unfiltered_aircraft_passes_its_limit():
    run = recbf.simulate_model(AIRCRAFT, method="none")
    assert abs(run.x[:, 0]).max() == pytest.approx(0.7434, abs=1e-4)
    assert not run.safe
    assert np.array_equal(run.u, run.nominal)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_recbf_keeps_the_aircraft_within_its_limit(precision):
    run = recbf.simulate_model(AIRCRAFT, precision=precision)
    assert run.safe
    assert abs(run.x[:, 0]).max() == pytest.approx(0.4753, abs=1e-4)
    assert (run.u.min(), run.u.max()) == pytest.approx((-0.122, 3.141), abs=1e-3)
    assert run.x[run.t == 10][0] == pytest.approx((-0.465939, 0.814727), abs=1e-5)
    assert run.x[run.t == 30][0] == pytest.approx((0.419109, 0.385010), abs=1e-5)


def test_the_hocbf_escapes_as_the_pitch_crosses_zero(recbf_command, tmp_path):
    path = tmp_path / "run.csv"
    status, output, _ = recbf_command("simulate", AIRCRAFT, "--method", "hocbf", "--csv", path)
    rows = np.genfromtxt(path, delimiter=",", names=True)
    assert status == 1
    assert "finite escape at t = 6.15" in output
    assert "the filter's input grows without bound" in output
    assert rows["t"][-1] == pytest.approx(6.15, abs=0.05)
    assert np.diff(rows["t"]).max() < 0.011
    assert abs(rows["theta"][-1]) < 1e-4
    assert rows["u"][-1] < -1e6


def test_the_hocbf_has_no_input_at_the_centre_above_a_speed():
    speeds = math.sqrt(0.5) * np.array([0, 0.999, -0.999, 1.001, -1.001, 4])
    states = np.stack([0 * speeds, speeds], axis=-1)
    hocbf = recbf.compile_model(case("double_integrator"), method="hocbf")
    assert list(hocbf.filter(states, 0).status) == [Status.OK] * 3 + [Status.INFEASIBLE] * 3
    assert not recbf.compile_model(case("double_integrator")).filter(states, 0).status.any()


def test_only_the_recbf_returns_from_outside():
    rectified, breeden = (
        recbf.simulate_model(case("double_integrator"), method=method, values={"x": 1.2, "v": 0})
        for method in ("recbf", "breeden")
    )
    assert rectified.h[0, 0] < 0 < rectified.h[-1, 0]
    assert breeden.h[:, 0] == pytest.approx(1 - 1.2**2)
    assert breeden.infeasible_steps


def test_the_areas_of_the_safe_sets():
    compiled = recbf.compile_model(case("five_methods"))
    centres = (np.arange(1200) + 0.5) / 600 - 1
    h = compiled.eval(np.stack(np.meshgrid(centres, 3 * centres), axis=-1)).h
    areas = dict(zip(compiled.constraints, 12 * (h >= 0).mean(axis=(0, 1)), strict=True))
    assert areas["rectified"] == pytest.approx(9.47, abs=0.006)
    assert areas["rectified_backstepping"] == pytest.approx(8.00, abs=0.006)
    assert areas["backstepping"] == pytest.approx(4.44, abs=0.006)


def largest_input_step(epsilon, points):
    compiled = recbf.compile_model(parse_model(cart(gains=f"epsilon = {epsilon}")))
    speeds = np.linspace(0, 1.5, points)
    return abs(np.diff(compiled.filter(np.c_[np.full(points, 0.5), speeds], 0).u[:, 0])).max()


def test_epsilon_removes_the_jump_in_the_input():
    # At x = 1/2 the rectifier switches on at v = 3/4, where u jumps to -(2v² + 2xv + 1/2)/(2x).
    assert largest_input_step(0, 100_000) == pytest.approx(2.375, rel=1e-3)
    assert largest_input_step(0.1, 100_000) < largest_input_step(0.1, 1000) / 50 < 0.01


@pytest.mark.slow
def test_one_script_draws_every_figure_of_the_docs(tmp_path):
    figures = ROOT / "docs" / "figures"
    runpy.run_path(figures / "draw.py")["main"](tmp_path)
    names = sorted(path.name for path in tmp_path.iterdir())
    assert names == sorted(path.name for path in figures.glob("*.png"))
    for name in names:
        assert f"figures/{name}" in (ROOT / "docs/reference/methods.md").read_text(encoding="utf-8")
        with Image.open(tmp_path / name) as image:
            assert 0.02 < (np.asarray(image.convert("L")) < 240).mean() < 0.9
