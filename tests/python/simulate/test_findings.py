"""What the summary says of a run, beyond its least ψ."""

import numpy as np
import pytest

import recbf
from recbf.model.load import parse_model
from support.cases import ROOT
from support.simulation import MODELS, cart

FAULTS = ROOT / "tests/data/faults"
PUSHED = parse_model(cart("push", psi="1 - x", top="[parameters]\npush = 1", gains="epsilon = 0.1"))


def test_leaving_the_domain_is_reported_with_a_cure():
    run = recbf.simulate_model(FAULTS / "domain_left.toml")  # v = 2t passes 1
    assert run.left_domain[0] == (pytest.approx(0.5), "v", 1)
    assert "left the domain, so no proof covers it: v beyond 1 at 0.5 s" in run.summary()
    assert "try a constraint that keeps v in [domain]" in run.summary()
    assert not recbf.simulate_model(FAULTS / "domain_left.toml", duration=0.5).left_domain


def test_leaving_the_safe_set_is_reported_while_psi_holds():
    # The idle filter lets u = 1.2 through, to x = 0.6 and v = 1.2, where h = 0.4 - 0.9².
    run = recbf.simulate_model(PUSHED, values={"push": 1.2}, period=1, duration=1)
    assert run.safe
    assert run.least_h == pytest.approx([-0.41])
    assert "left the safe set of walls by 1 s" in run.summary()


def test_a_sampled_run_without_a_controller_is_told_to_get_one():
    summary = recbf.simulate_model(PUSHED, values={"push": 10}, period=0.5, duration=0.5).summary()
    assert "try [controller] with period = 0.5" in summary


def test_least_h_is_judged_between_samples():
    # x = 2t - t²/2 peaks between the two rows, and so does the rectifier's term.
    run = recbf.simulate_model(
        PUSHED, method="none", values={"push": -1, "v": 2}, period=4, duration=4
    )
    t = np.linspace(0, 4, 10**6)
    psi = 1 - 2 * t + t**2 / 2
    h = psi - np.minimum(0, psi - (2 - t) - 0.1) ** 2
    assert (*run.least_psi, *run.least_h) == pytest.approx((-1, h.min()), abs=1e-9)


def test_least_h_of_a_high_order_cbf_is_not_above_least_psi():
    run = recbf.simulate_model(PUSHED, method="hocbf", values={"push": 0, "v": -1}, duration=1)
    assert run.h.min() == pytest.approx(2)
    assert run.least_h == run.least_psi == pytest.approx([1])


@pytest.mark.parametrize(("push", "stalls"), [(1, True), (0, False), (-1, False)])
def test_a_stall_needs_both_rest_and_the_filter(push, stalls):
    run = recbf.simulate_model(PUSHED, values={"push": push})
    assert ("stalled against the filter" in run.summary()) == stalls
    assert not run.left_safe_set


def test_a_soft_constraint_is_reported_apart(recbf_command):
    status, output, _ = recbf_command("simulate", FAULTS / "speed_goal.toml")
    assert status == 0
    assert ": safe, but the soft constraint clf gave way" in output
    assert "clf (soft): least ψ" in output


def test_a_goal_is_reached_on_a_clear_road_and_is_no_part_of_safe():
    clear = recbf.simulate_model(MODELS / "cruise_goal.toml", values={"v_lead": 24.5}, duration=400)
    behind = recbf.simulate_model(MODELS / "cruise_goal.toml")
    assert clear.verdict() == behind.verdict() == "safe"
    assert (clear.x[-1, 0], behind.x[-1, 0]) == pytest.approx((24, 14), abs=0.15)
    assert not clear.stall
