"""The plant's own disturbances, parameters, delay and sensors, none of which the filter is told."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import recbf
from recbf.model.load import parse_model
from recbf.simulate.compiled import Status
from support.cases import ROOT
from support.simulation import read_rows

LOOPS = ROOT / "tests/data/loops"
PERIOD, DELAY = 0.05, 0.12
LATE = parse_model(f"""
name = "late"
states = ["x", "v"]
inputs = ["u"]
parameters = {{ m = 1 }}
disturbances = {{ wind = [-0.2, 0.4] }}
measurement_errors = {{ x = 0.02, v = 0.01 }}
dynamics = {{ x = "v", v = "(u + wind - 0.1*sin(v))/m" }}
input_bounds = {{ u = [-5, 5] }}
controller = {{ period = {PERIOD}, delay = {DELAY} }}
constraints.wall.psi = "1 - x"

[[simulation]]
start = 3
duration = 4
initial = {{ x = -1 }}
nominal = {{ u = "m*(3 - x - v) + cos(t)" }}
disturbances = {{ wind = "0.1 + 0.3*sin(2*t + x)" }}
measurement_errors = {{ v = "0.01*cos(5*t)" }}
plant = {{ m = "1.1*m" }}
sent = {{ u = 0.5 }}

[[simulation]]
duration = 20
nominal = {{ u = 2 }}
disturbances = {{ wind = 3 }}
plant = {{ m = 2 }}
""")


def test_the_loop_agrees_with_scipy():
    run, compiled = recbf.simulate_model(LATE), recbf.compile_model(LATE)

    def plant(t, x, u):
        return x[1], (u + 0.1 + 0.3 * math.sin(2 * t + x[0]) - 0.1 * math.sin(x[1])) / 1.1

    # Two whole periods and 0.02 s: the input of sample k takes over 0.02 s after sample k + 2.
    x, sent, answers = np.array([-1.0, 0.0]), np.full((3, 1), 0.5), [0.5] * 3
    noise = (run.measured - run.x)[:, 0]
    for k, t in enumerate(3 + PERIOD * np.arange(80)):
        assert (run.t[k], *run.x[k], *run.u[k]) == pytest.approx((t, *x, answers[k]), abs=1e-7)
        measured = x + np.array([noise[k], 0.01 * math.cos(5 * t)])
        nominal = 3 - measured.sum() + math.cos(t)
        u, status, sent = compiled.filter_delayed(measured, sent, [nominal], t)
        assert status is Status.OK
        answers.append(u[0])
        for span, held in zip(pairwise(t + np.array([0, 0.02, PERIOD])), answers[k:], strict=False):
            x = solve_ivp(plant, span, x, args=(held,), rtol=1e-11, atol=1e-12).y[:, -1]
    assert run.x[-1] == pytest.approx(x, abs=1e-7)
    assert run.disturbances[:, 0] == pytest.approx(0.1 + 0.3 * np.sin(2 * run.t + run.x[:, 0]))
    assert 0.2 < run.acted_share < 1


@pytest.mark.parametrize(("period", "rows_late"), [(0.04, 3), (0.05, 3), (0.5, 1), (0.007, 18)])
def test_any_delay_shifts_the_input(period, rows_late):
    run = recbf.simulate_model(LATE, method="none", period=period)
    assert (run.u[:rows_late] == 0.5).all()
    assert np.array_equal(run.u[rows_late:-1], run.nominal[: -rows_late - 1])


def test_a_delay_needs_a_period():
    with pytest.raises(recbf.RecbfError, match="delay cannot be simulated in continuous time"):
        recbf.simulate_model(LATE, period="continuous")


def test_sensor_errors_are_seeded_and_fill_their_range():
    first, again, other = (recbf.simulate_model(LATE, duration=50, seed=n) for n in (7, 7, 8))
    assert np.array_equal(first.x, again.x)
    assert not np.array_equal(first.x, other.x)
    shares = (first.measured - first.x)[:, 0] / 0.02
    assert np.percentile(shares, [0, 25, 50, 75, 100]) == pytest.approx(
        [-1, -0.5, 0, 0.5, 1], abs=0.1
    )
    assert abs(shares).max() <= 1
    assert "delay 0.12 s, seed 7:" in first.summary()


def test_an_unsafe_run_names_what_the_filter_was_not_told():
    summary = recbf.simulate_model(LATE, scenario=2, period=0.06).summary()
    assert "UNSAFE" in summary
    assert "the filter does not allow for wind beyond 0.4 at 0 s" in summary
    assert "the filter was built for a period of 0.05 s" in summary
    assert "the plant's other m" in summary
    assert "try period = 0.06 in [controller]" in summary


def test_python_gets_the_rows_the_set_and_the_disturbances():
    late = recbf.compile_model(LATE)
    states = np.array([[0.9, 0.2], [0, 2], [0.5, 1]])
    _, a, b = late.rows(states)
    assert late.filter(states, [5]).u == pytest.approx(np.clip(-b / a[..., 0], -5, 5))
    # h = 1 - x - min(0, 1 - x - v)²
    assert late.inside([[0, 1.9], [0, 2.1], [1.1, -1]]).tolist() == [True, False, False]
    assert late.rates([0, 0], [1]) == pytest.approx([0, 1.1])
    assert late.rates([0, 0], [1], disturbances=[[0], [1]])[:, 1] == pytest.approx([1, 2])
    assert late.rates([0, 0], [1], 0, {"m": 2}, {"wind": 3}) == pytest.approx([0, 2])
    sent = np.array([[1.0], [2], [3]])
    answer = late.filter_delayed([[-9, 0], [-8, 0]], sent, [4])
    assert answer.sent[..., 0].tolist() == [[2, 3, 4]] * 2
    assert sent[:, 0].tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="last two axes"):
        late.filter_delayed([0, 0], [[0]], [0])
    with pytest.raises(recbf.RecbfError, match="did you mean `wind`"):
        late.rates([0, 0], [1], disturbances={"wnd": 1})


@pytest.mark.parametrize("period", [0.02, "continuous"])
def test_a_disturbance_left_out_is_the_worst_at_every_level(period):
    model = parse_model("""
        states = ["x", "v", "wall", "wall_speed", "wall_push"]
        inputs = ["u"]
        disturbances = { slip = [-0.1, 0.2], wind = [-0.3, 0.4], jerk = [-0.001, 0.002] }
        constraints = { right.psi = "wall - x", left.psi = "5 + x" }
        [dynamics]
        x = "v + slip"
        v = "u - wind"
        wall = "wall_speed"
        wall_speed = "wall_push"
        wall_push = "jerk"
        [simulation]
        duration = 6
        initial = { x = 1, wall = 5 }
        nominal = { u = "-2*(x + 1) - 3*v" }
    """)
    run = recbf.simulate_model(model, period=period)
    nearer_right = run.psi[:, 0] < run.psi[:, 1]
    assert not run.acted_share
    assert 0.05 < nearer_right.mean() < 0.95
    # The jerk acts on the right wall alone, and two derivatives after the input does.
    wanted = np.where(nearer_right[:, None], [0.2, -0.3, -0.001], [-0.1, 0.4, -0.001])
    assert np.array_equal(run.disturbances, wanted)
    assert run.x[-1, 4] == pytest.approx(-0.006)


# The least ψ of an independent prototype in CasADi; it has none for the delay, where the sensor's
# error of 0.02 must be kept in hand.
@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("cart_held", 1e-9, 3e-9),
        ("arm3", 0.007, 0.009),
        ("boat_current", 0.064, 0.066),
        ("cart_delay", 0, 0.04),
    ],
)
def test_the_loops_are_safe_as_written(name, low, high):
    run = recbf.simulate_model(LOOPS / f"{name}.toml")
    assert run.verdict() == "safe"
    assert low < run.least_psi.min() < high
    assert (run.least_h <= run.least_psi).all()


def test_the_csv_ends_with_the_disturbances(recbf_command, tmp_path):
    table = tmp_path / "run.csv"
    assert recbf_command("simulate", LOOPS / "boat_current.toml", "--csv", table)[0] == 0
    header, *rows = read_rows(table)
    assert header[-3:] == ["h_quay", "status", "disturbance_current"]
    assert {(row[-2], float(row[-1])) for row in rows} == {("0", 0.3)}
    assert len(rows) == 801
