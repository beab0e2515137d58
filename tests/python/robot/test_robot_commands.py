"""What the commands say of a robot."""

import numpy as np
import pytest

import recbf
from recbf.cli import main
from recbf.model.load import parse_model
from support.arms import TREE, robot_model, robot_text
from support.cases import ROOT

OBSTACLES_AND_SELF = "obstacles = 2\nself_collision = true\n"


def test_check_proves_the_joint_limits_and_reports_by_group():
    own = (
        '[constraints.turn]\npsi = "1 - q_wrist"\n[constraints.deep]\npsi = "2 - q_hip"\norder = 3'
    )
    report = recbf.check_model(robot_model(TREE, OBSTACLES_AND_SELF + own), timeout=200)
    verdicts = {(one.group or one.name, one.verdict.value) for one in report.constraints}
    assert verdicts == {
        *((name, "proved") for name in ("turn", "joint positions", "joint speeds")),
        *((name, "unknown") for name in ("deep", "obstacles", "self-collision")),
    }
    assert "\njoint positions (hip_lower, hip_upper and 2 more): proved" in report.text()
    assert report.passes()
    assert not report.passes(strict=True)


def test_simulate_measures_each_gap_and_draws_the_arm(tmp_path, capsys):
    """The obstacle drifts across the arm's path, and the model has the default scenario."""
    item = "[lists.obstacles]\nitems = [{ x = 0.2, y = 0.6, z = 0.6, vy = -0.05, r = 0.1 }]"
    path = tmp_path / "arm.toml"
    path.write_text(robot_text(TREE, OBSTACLES_AND_SELF + item), encoding="utf-8")
    run = recbf.simulate_model(path, duration=2)
    assert run.safe
    assert run.acted_share > 0.5
    for index, one in enumerate(run.model.constraints):
        (psi,) = run.each_item(one, [one.psi], run.t, run.x)
        assert run.psi[:, index] == pytest.approx(psi[:, 0], abs=1e-12)
        assert 0 <= run.psi[:, index].min() - run.least_psi[index] < 1e-3
    options = ["--duration", "2", "--method", "none", "--plot", str(tmp_path / "arm.svg")]
    assert main(["simulate", str(path), *options]) == 1
    assert "joint speeds, nearest" in capsys.readouterr().out
    assert "least gap" in (tmp_path / "arm.svg").read_text(encoding="utf-8")
    with pytest.raises(recbf.RecbfError, match="always recbf"):
        recbf.simulate_model(path, method="hocbf")


def test_a_start_past_a_limit_is_blamed_on_the_start_alone(capsys):
    assert main(["simulate", str(ROOT / "tests/data/faults/past_limit.toml")]) == 1
    advice = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  try ")]
    assert advice == ["  try a start with ψ ≥ 0: this run starts outside the limits"]


def test_a_further_state_can_move_a_constraint_and_the_batch_has_every_row():
    own = '[dynamics]\ngate = "push"\n[disturbances]\npush = [-1, 1]\n'
    own += '[constraints.behind]\npsi = "gate - q_wrist"'
    model = parse_model('states = ["gate"]\n' + robot_text(TREE, f'control = "velocity"\n{own}'))
    rows = recbf.compile_model(model).rows(np.array([[1, 0.1, 0.5, 2.0]]))
    assert rows.h[0] == pytest.approx([1.5, 3, 1.5, 0.1, 0.2])
    assert (rows.a[0, 0].tolist(), rows.b[0, 0]) == ([0, 0, -1], 0.5)


def test_explain_lists_the_gains_and_what_is_not_covered_is_named():
    model = robot_model(TREE, OBSTACLES_AND_SELF)
    assert "psi[hip_upper] = " in recbf.explain(model)
    certificate = recbf.certify_model(model)
    assert certificate.verdict == "unknown"
    assert "does not cover [robot]" in certificate.text()
    with pytest.raises(recbf.RecbfError, match=r"does not cover \[robot\]"):
        recbf.tune_model(model)
