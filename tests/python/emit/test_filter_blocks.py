"""Goals, input constraints, cost matrices and lists, against DAQP on rows written by hand."""

import re
import subprocess

import daqp
import numpy as np
import pytest

from support.cases import ROOT
from support.firmware import INFEASIBLE, INVALID, NOT_FINITE, OK, Firmware, model_of, sources

DISCS = """name = "discs"
states = ["x", "y"]
inputs = ["vx", "vy"]
dynamics = {{ x = "vx", y = "vy" }}
input_constraints.forwards = "3 - vx - vy"
goals.home = {{ V = "x^2 + y^2", penalty = "pull" }}
parameters.pull = 0.5

[lists.discs]
most = {most}
fields = ["cx", "cy", "ux", "r"]
rates = {{ cx = "ux" }}
items = [{{ cx = 1, cy = 2, r = 0.5 }}]

[constraints]
floor.psi = "y + 4"
clear.psi = "(x - cx)^2 + (y - cy)^2 - r^2"
shy = {{ psi = "(x - cx)^2 + (y - cy)^2 - 4*r^2", penalty = 3 }}
ceiling.psi = "4 - y"
"""
MOST = 40


def reference(nominal, hard, soft=(), cost=None):
    """The minimiser, or None. A row is (a, b), and a soft one (a, b, penalty)."""
    inputs, rows = len(nominal), [*hard, *soft]
    cost = np.eye(inputs) if cost is None else np.array(cost, float)
    hessian = np.diag([0.0] * inputs + [row[2] for row in soft])
    hessian[:inputs, :inputs] = cost
    linear = np.concatenate([-cost @ nominal, np.zeros(len(soft))])
    normals = np.hstack([[row[0] for row in rows], np.eye(len(rows))[:, len(hard) :]])
    lower, upper = np.array([-row[1] for row in rows], float), np.full(len(rows), 1e30)
    senses = np.zeros(len(rows), np.intc)
    u, _, flag, _ = daqp.solve(hessian, linear, normals, upper, lower, senses, primal_tol=1e-10)
    return np.asarray(u)[:inputs] if flag == 1 else None


@pytest.mark.parametrize(("precision", "error"), [("double", 1e-8), ("single", 2e-3)])
def test_goal(precision, error, tmp_path):
    car = Firmware(ROOT / "models/cruise_goal.toml", tmp_path, precision)
    rng, acted = np.random.default_rng(0), []
    for v, z in rng.uniform([10, 60], [26, 90], (200, 2)):
        # In units of acceleration, where DAQP's tolerances suit.
        drag, slope = (0.1 + 5 * v + 0.25 * v**2) / 1650, -1.8 + (14 - v) / 2.943
        h = z - 1.8 * v - 0.5 * (14 - v) ** 2 / 2.943
        hard = [([slope], 14 - v - slope * drag + 5 * h), ([1], 2.943), ([-1], 2.943)]
        goal = [-2 * (v - 24)], 2 * (v - 24) * drag - 5 * (v - 24) ** 2, 0.02
        expected, result = reference([drag], hard, [goal], [[2]]), car.filter([v, z], [1650 * drag])
        assert result.status == (INFEASIBLE if expected is None else OK)
        if expected is not None:
            assert result.u / 1650 == pytest.approx(expected, abs=error)
            acted += result.acted
    assert acted.count(0) >= 1
    assert acted.count(1) >= 100


def test_input_constraints_hold_even_when_the_barrier_cannot(tmp_path):
    robot = Firmware(ROOT / "models/wheel_limits.toml", tmp_path)
    wheels = [([-one, one * side * 0.15], 1) for side in (1, -1) for one in (1, -1)]
    rng, conflicts = np.random.default_rng(0), 0
    for x, heading, *nominal in rng.uniform([-1, -3, -2, -9], [2, 3, 2, 9], (300, 4)):
        a, b = (
            np.array([-np.cos(heading), 0.2 * np.sin(heading)]),
            2 * (1 - x - 0.2 * np.cos(heading)),
        )
        expected, result = (
            reference(nominal, [(a, b), *wheels]),
            robot.filter([x, 0, heading], nominal),
        )
        if expected is None:
            conflicts += 1
            corners = np.array([[1, 0], [-1, 0], [0, 1 / 0.15], [0, -1 / 0.15]])
            expected = corners[np.argmax(corners @ a)]
            assert (result.status, result.failed) == (INFEASIBLE, [0])
        else:
            assert result.status == OK
        assert result.u == pytest.approx(expected, abs=1e-6)
        assert min(np.dot(normal, result.u) + top for normal, top in wheels) >= -1e-14
    assert 20 <= conflicts <= 150


def test_cost_matrix_of_the_state(tmp_path):
    arm, rng, acted = Firmware(ROOT / "models/tip_cost.toml", tmp_path), np.random.default_rng(0), 0
    for shoulder, elbow, *nominal in rng.uniform([0, 1, -3, -3], [1, 2.5, 6, 6], (200, 4)):
        tip = np.array([[1 + np.cos(elbow), np.cos(elbow)], [np.sin(elbow), np.sin(elbow)]])
        rows = [([-1, 0], 4 * (1 - shoulder)), ([0, -1], 4 * (2.5 - elbow))]
        expected = reference(nominal, rows, cost=tip.T @ tip + 0.01 * np.eye(2))
        result = arm.filter([shoulder, elbow], nominal)
        assert (result.status, result.u) == (OK, pytest.approx(expected, abs=1e-8))
        acted += bool(result.acted)
    assert acted >= 100
    arm.p["damping"] = -1
    assert arm.filter([0, 0], [0, 0]).status == INVALID


@pytest.fixture(scope="module")
def compiled_discs(tmp_path_factory):
    firmware = Firmware(DISCS.format(most=MOST), tmp_path_factory.mktemp("discs"))
    return firmware, firmware.p.copy()


@pytest.fixture
def discs(compiled_discs):
    firmware, defaults = compiled_discs
    firmware.p = defaults.copy()
    return firmware


def test_default_items(discs):
    assert discs.p["discs_count"] == 1
    assert discs.p["discs"][:2].tolist() == [(1, 2, 0, 0.5), (0, 0, 0, 0)]


def test_list_with_soft_rows_a_goal_and_an_input_constraint(discs):
    rng, acted = np.random.default_rng(0), set()
    for count in [0, 1, MOST, *rng.integers(0, MOST, 150)]:
        items = rng.uniform([-9, -9, -1, 0.1], [9, 9, 1, 0.6], (count, 4))
        discs.p["discs"], discs.p["discs_count"] = (np.nan,) * 4, count
        discs.p["discs"][:count] = [*map(tuple, items)]
        x, nominal = rng.uniform(-3.9, 3.9, 2), rng.normal(size=2) * 4
        rows = {
            0: ([0, 1], x[1] + 4),
            2 * MOST + 1: ([0, -1], 4 - x[1]),
            2 * MOST + 3: ([-1, -1], 3),
        }
        rows[2 * MOST + 2] = -2 * x, -x @ x, 0.5
        for i, (*centre, ux, r) in enumerate(items):
            d = x - centre
            rows[1 + i] = 2 * d, d @ d - r**2 - 2 * d[0] * ux
            rows[1 + MOST + i] = 2 * d, d @ d - 4 * r**2 - 2 * d[0] * ux, 3
        hard, soft = ([row for row in rows.values() if len(row) == size] for size in (2, 3))
        expected, result = reference(nominal, hard, soft), discs.filter(x, nominal)
        assert result.status == (INFEASIBLE if expected is None else OK)
        if expected is not None:
            assert result.u == pytest.approx(expected, abs=1e-7)
            tight = [i for i, row in rows.items() if np.dot(row[0], expected) + row[1] < 1e-7]
            assert result.acted == sorted(tight)
            acted.update(tight)
    assert len(acted) >= 20


@pytest.mark.parametrize("count", [-1, MOST + 1, 2**31 - 1, -(2**31)])
def test_count_out_of_range(discs, count):
    discs.p["discs_count"] = count
    result = discs.filter([0, 0], [1, np.nan])
    assert (result.status, list(result.u)) == (INVALID, [1, 0])
    assert np.isnan(discs.rows([0, 0])[2]).all()


def test_an_item_in_use_must_be_finite(discs):
    discs.p["discs"]["ux"][1] = np.inf
    assert discs.filter([0, 0], [0, 0]).status == OK
    discs.p["discs_count"] = 2
    assert discs.filter([0, 0], [0, 0]).status == NOT_FINITE


def test_goal_without_a_penalty_asks_nothing(discs):
    discs.p["pull"] = 0
    result = discs.filter([-3, 0], [-1, 0])
    assert (result.status, list(result.u)) == (OK, [-1, 0])
    discs.p["pull"] = -1
    assert discs.filter([-3, 0], [-1, 0]).status == INVALID


def test_code_does_not_grow_with_most(tmp_path):
    def code(most):
        files = sources(model_of(DISCS.format(most=most)), tmp_path / str(most), runtime=False)
        return [re.sub(r"\d+", "0", file.read_text()) for file in files]

    assert code(200) == code(900)


def test_workspace_keeps_the_stack_small(tmp_path):
    files = sources(model_of(DISCS.format(most=512)), tmp_path)
    (tmp_path / "main.c").write_text("""
        #include "discs_filter.h"
        static discs_workspace work;
        int main(void) {
            const double x[2] = {1, 1}, nominal[2] = {0, 9};
            double own[2], lent[2];
            return discs_filter(&discs_defaults, 0, x, nominal, own, NULL) != RECBF_OK
                || discs_filter_in(&discs_defaults, 0, x, nominal, lent, &work, NULL) != RECBF_OK
                || own[0] != lent[0] || own[1] != lent[1] || own[1] > 1;
        }""")
    flags = ["-DRECBF_NO_SINGLE", "-fsanitize=address,undefined", "-fno-sanitize-recover"]
    subprocess.run(["cc", *flags, "main.c", *files, "-lm"], cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)
    subprocess.run(["cc", "-O1", "-fstack-usage", "-c", *files[:2]], cwd=tmp_path, check=True)
    usage = "".join(path.read_text() for path in tmp_path.glob("*.su"))
    frames = {name: int(size) for name, size in re.findall(r"(\w+)\t(\d+)\tstatic", usage)}
    assert frames.pop("discs_filter") > 4096
    assert sum(frames.values()) < 2048
