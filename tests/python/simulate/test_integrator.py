"""The closed loop against solutions that are known in closed form."""

import math

import numpy as np
import pytest

import recbf
from recbf.model.load import parse_model
from recbf.simulate.ending import Ending
from support.cases import ROOT
from support.simulation import cart


def simulate(text, **options):
    return recbf.simulate_model(parse_model(text), **options)


def test_an_oscillator_stays_accurate():
    run = simulate(cart("-x", scenario="duration = 100\ninitial = { x = 0.5 }"), method="none")
    assert run.x[:, 0] == pytest.approx(0.5 * np.cos(run.t), abs=1e-8)
    assert run.peak_input == pytest.approx([0.5])
    assert run.peak_rate == pytest.approx([0.5], rel=1e-3)


def test_a_held_input_follows_the_exact_discrete_model():
    run = simulate(cart("0.5 - x - v"), method="none", period=0.3, duration=1)
    x = v = 0
    for step in (0.3, 0.3, 0.3, 0.1):
        u = 0.5 - x - v
        x, v = x + v * step + u * step**2 / 2, v + u * step
    assert run.t == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    assert run.x[-1] == pytest.approx((x, v), abs=1e-13)
    assert run.u[-1] == pytest.approx(u)


def test_an_idle_rectifier_lets_a_held_input_through_the_wall():
    run = simulate(cart("10", psi="1 - x"), values={"x": 0.99}, period=0.1, duration=0.1)
    assert run.least_psi == pytest.approx([-0.04])
    assert not run.safe


def test_a_violation_between_samples_counts():
    # The obstacle is far thinner than one step of the integrator, and no row touches it.
    thin = cart(psi="(x - 0.5031)^2 - 1e-8", scenario="duration = 20\ninitial = { v = 1 }")
    run = simulate(thin, method="none", period=1)
    assert (run.psi > 0.2).all()
    assert run.least_psi == pytest.approx([-1e-8], rel=1e-3)
    assert not run.safe


@pytest.mark.parametrize(("epsilon", "precision"), [(0, "double"), (0, "single"), (1e-7, "double")])
def test_the_state_slides_where_the_rectifier_switches(epsilon, precision):
    # u = 1 until v = 1 - x, at t = √3 - 1; from there ψ₁ stays 0, so ψ decays as exp(-t).
    text = cart("1", psi="1 - x", gains=f"epsilon = {epsilon}", scenario="duration = 40")
    run = simulate(text, precision=precision)
    start = math.sqrt(3) - 1
    later = run.t > start + 0.05
    psi = start * np.exp(start - run.t[later])
    tolerance = 1e-5 if precision == "double" else 1e-3
    assert run.psi[later, 0] == pytest.approx(psi, abs=tolerance)
    assert run.u[later, 0] == pytest.approx(-psi, abs=20 * tolerance)
    assert run.acted_share == pytest.approx(1 - start / 40, abs=1e-3)
    assert run.safe


@pytest.mark.parametrize(("start", "duration"), [(0, 10), (-2, 40), (0.5, 1000)])
def test_an_unbounded_input_invents_no_jump(start, duration):
    # u = 1 until v = 1 - x. Beyond that, γ = s³ asks for u = 1/(3ψ₁), which has a pole there.
    path = ROOT / "tests/data/faults" / "integrator_jump.toml"
    run = recbf.simulate_model(path, values={"x": start}, duration=duration)
    switch = math.sqrt(3 - 2 * start) - 1
    assert (run.t[-1], run.x[-1, 1]) == pytest.approx((switch, switch), abs=1e-6)
    assert run.ending is Ending.IMPULSE
    assert "try a larger `epsilon`" in run.summary()
    assert not run.safe


def test_a_pole_in_the_plant_ends_the_run_and_a_huge_step_does_not():
    rate = "u - pole*max(0, x - 1)/((x - 1)^2 + 1e-300) + step*(1 + sign(t - 5))/2"
    text = cart(rate=rate, psi="1 + x", top="[parameters]\npole = 0\nstep = 0")
    run = simulate(text, method="none", values={"pole": 1e3, "v": 1})
    assert run.ending in (Ending.IMPULSE, Ending.ESCAPED)
    assert run.x[-1] == pytest.approx((1, 1), abs=1e-6)
    run = simulate(text, method="none", values={"step": 1e12})
    assert run.x[-1] == pytest.approx((12.5e12, 5e12), rel=1e-9)


@pytest.mark.parametrize("period", [None, 0.01])
def test_dry_friction_sticks(period):
    run = simulate(cart("0.5", rate="u - sign(v)"), values={"v": 0.5}, method="none", period=period)
    assert run.ending is Ending.FINISHED
    assert run.x[-1] == pytest.approx((0.25, 0), abs=1e-6)


def test_a_very_fast_lag_is_no_obstacle():
    run = simulate(cart("cos(t)/2", rate="1e9*(u - v)"), method="none")
    assert run.x[-1, 0] == pytest.approx(math.sin(10) / 2, abs=1e-4)


@pytest.mark.parametrize("period", [None, 0.1])
def test_a_state_that_escapes_is_reported_with_its_time(period):
    run = simulate(cart(rate="u + 1 + v^2", psi="1 + x"), method="none", period=period)  # v = tan t
    assert run.t[-1] == pytest.approx(math.pi / 2, abs=1e-6)
    assert "finite escape at t = 1.5708 s" in run.failure()
    assert "the state" in run.failure()
    assert not run.safe


def test_the_integrator_owns_its_failure():
    run = simulate(cart("1", rate="u - 1e16*x"), method="none")
    assert "the integrator gave up" in run.failure()
    assert not run.safe


@pytest.mark.parametrize("period", [None, 0.01])
@pytest.mark.parametrize(
    ("text", "method"),
    [
        (cart(rate="u + 0*t + sqrt(1 - t)/100"), "none"),
        (cart("sqrt(1 - t)/100"), "recbf"),
        (cart("sqrt(1 - t)/100"), "none"),
        (cart(psi="2 - x + (1 - t)^2.5"), "none"),
    ],
    ids=["dynamics", "filtered nominal", "nominal", "psi"],
)
def test_nan_is_never_safe(text, method, period):
    run = simulate(text, method=method, period=period)
    assert run.t[-1] == pytest.approx(1, abs=0.011)
    assert "NaN" in run.failure()
    assert not run.safe


def test_infeasible_steps_are_counted():
    # Braking at the bound takes 1.5 s, and the wall at 1 is passed by 0.125.
    bounded = cart(psi="1 - x", gains="[input_bounds]\nu = [-1, 1]")
    run = simulate(bounded, values={"v": 1.5}, period=0.01, duration=1)
    assert run.infeasible_steps == np.count_nonzero(run.status) == 101
    assert run.u == pytest.approx(-1)


def test_a_long_run_keeps_its_rows_within_the_limit(monkeypatch):
    monkeypatch.setattr("recbf.simulate.loop.MOST_ROWS", 100)
    run = simulate(cart(), period=0.001)
    assert run.t == pytest.approx(np.linspace(0, 10, 101))
