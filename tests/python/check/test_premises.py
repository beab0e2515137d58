"""Models whose inequality holds and whose ψ ≥ 0 is still not kept, beside their sound twins."""

import pytest

from recbf.check.premises.critical import is_sloped_distance
from recbf.check.problem.setting import Setting
from recbf.check.running.stages import Stages
from recbf.check.running.tasks import CheckTask, Effort, Stage
from recbf.derive.derivation import derive
from recbf.errors import ModelError
from recbf.model.load import parse_model
from support.checking import DOUBLE, PLANE, TRIPLE, condition, fault, judge, model_text


def arm(centre):
    """Three unit links, and a disc of radius 0.5 on the axis."""
    dynamics = "a = u; b = w; c = z"
    psi = f"(cos(a) + cos(b) + cos(c) - {centre})^2 + (sin(a) + sin(b) + sin(c))^2 - 0.25"
    ranges = "[domain]; a = [-1.5, 1.5]; b = [-1.5, 1.5]; c = [-1.5, 1.5]"
    return model_text(dynamics, psi, "", ranges, inputs=["u", "w", "z"])


HOCBF = 'method = "hocbf"'
WIND = "[disturbances]; d = [-0.2, 0.4]"
RANGED = "[parameters]; p = 1; q = 1; [domain]; "
# From x = 1 and v = 0, v̇ starts at 1 whatever the input is, so x passes 1.
DAMPER = "x = v; v = 1 + v*u"
BLOCKED = {
    "stall": ("boundary", model_text(DAMPER, "1 - x")),
    "stall under breeden": ("boundary", model_text(DAMPER, "1 - x", 'method = "breeden"')),
    "stall under backstepping": (
        "boundary",
        model_text(DAMPER, "1 - x", 'method = "backstepping"; virtual = { x = "1 - x" }'),
    ),
    "stall in a gust": ("boundary", model_text("x = v; v = d - 0.3 + v*u", "1 - x", "", WIND)),
    "plateau with a slope that no input reaches": (
        "boundary",
        model_text(DOUBLE + "; z = -z", "z - max(0, x - 1)^3"),
    ),
    "input below a hocbf": ("levels", fault("hocbf_mixed").read_text()),
    "input two levels below": (
        "levels",
        model_text("x = v; v = a + w; a = u", "1 - x", f"{HOCBF}; order = 3"),
    ),
    "disturbance below a hocbf": ("levels", model_text("x = v + d; v = u", "1 - x", HOCBF, WIND)),
    "plateau": ("boundary", fault("flat_boundary").read_text()),
    "cube": ("boundary", model_text(DOUBLE, "(1 - x)^3")),
    "cube at order 1": ("boundary", model_text("x = 1 + u", "(1 - x)^3")),
    "cube under a hocbf": ("boundary", model_text(DOUBLE, "(1 - x)^3", HOCBF)),
    "irrational cube": ("boundary", model_text(DOUBLE, "(2 - x^2)^3")),
    "crossing walls": ("boundary", model_text(PLANE, "x*y")),
    "step": ("smooth", fault("step").read_text()),
    "empty for some": ("nonempty", fault("empty_for_some").read_text()),
    "empty inside a range": (
        "nonempty",
        model_text("x = u", "x - 1.01 + p^2", "", RANGED + "p = [-1, 1]; x = [0, 1]"),
    ),
    "empty in a corner": (
        "nonempty",
        model_text("x = u", "p + q - x", "", RANGED + "p = [0, 2]; q = [0, 2]; x = [0.5, 9]"),
    ),
}


@pytest.mark.parametrize("name", BLOCKED)
def test_a_broken_premise_forbids_a_proof(name):
    premise, text = BLOCKED[name]
    result = judge(text, [Stage.VERDICT])
    assert result.verdict == "unknown"
    assert condition(result, premise).verdict == "refuted"


def test_the_empty_part_of_a_range_is_given():
    result = judge(fault("empty_for_some").read_text(), [Stage.VERDICT])
    assert "empty for w < 0," in condition(result, "nonempty").message


DISCS = '[lists.discs]; most = 8; fields = ["cx", "ux", "r"]; rates = { cx = "ux" }'
PROVED = {
    "damper whose load pulls away": ("x = v; v = -1 + v*u", "1 - x"),
    "funnel that opens": ("x = u", "t - x^2"),
    "bearing": (
        "x = u; y = w", "0.25 - wrap(atan2(y, x) - 3)^2", "", "[domain]; x = [-2, -1]; y = [-1, 1]",
    ),
    "disturbance at a hocbf's last level": ("x = v; v = u + d", "1 - x", HOCBF, WIND),
    "input below a hocbf, times 0": (
        "x = v + c*w; v = u", "1 - x", f"{HOCBF}; order = 2", "[parameters]; c = 0",
    ),
    "set that follows its parameter": ("x = u", "1 - (x - p)^2", "", RANGED + "p = [0, 3]"),
    # With r = 0 the centre is flat, but then no state is unsafe.
    "discs of any radius": (PLANE, "(x - cx)^2 + y^2 - r^2", "", DISCS),
}  # fmt: skip


@pytest.mark.parametrize("name", PROVED)
def test_the_premises_let_sound_models_through(name):
    result = judge(model_text(*PROVED[name]), [Stage.VERDICT])
    assert result.passes(strict=True)
    assert condition(result, "nonempty").verdict == "proved"


@pytest.mark.parametrize(("centre", "is_sloped"), [(2, True), (2.5, False), (3.5, False)])
def test_a_distance_is_flat_only_where_a_singular_pose_is_on_the_limit(centre, is_sloped):
    """In this domain the one singular shape is straight, with the tip at 3 from the base."""
    derivation = derive(parse_model(arm(centre)))
    model, setting = derivation.model, Setting(derivation.system)
    assert is_sloped_distance(setting, model.constraints[0].psi, model.states) == is_sloped


def test_a_cut_outside_the_safe_set_settles_the_scope_at_once():
    runner = Stages(derive(parse_model(fault("angle_wrap").read_text())))
    result = judge(fault("angle_wrap").read_text(), [Stage.VERDICT])
    outcome = runner.run(CheckTask(Stage.SCOPE, Effort(0), 0, result))
    assert outcome.settled and outcome.result.scope == "neighbourhood"


@pytest.mark.parametrize("psi", ["1 - (d/q)^2", "1 - scaled^2", "1 - (q*scaled)^2"])
def test_the_square_of_a_scaled_length_is_smooth_at_its_tip(psi):
    """As for 1 − x² − y², an ε above 1 asks for an input at the centre, where none acts."""
    tables = '[parameters]; q = 1; [definitions]; d = "norm(x, y)"; scaled = "d/q"'
    result = judge(model_text(PLANE, psi, "epsilon = 1.5", tables), [Stage.VERDICT])
    assert result.verdict == "refuted" and condition(result, "smooth").verdict == "proved"
    assert result.counterexample.point["x"] == result.counterexample.point["y"] == 0


def test_recovery_is_promised_only_from_where_the_claim_is_never_left():
    """The input acts for x > −2, and ψ₁ = −δ lets x sink to −10δ."""
    result = judge(fault("hocbf_recovery").read_text())
    assert result.scope == "neighbourhood" and 0 < 10 * result.delta < 2


def test_an_alpha_that_reaches_zero_needs_the_claim_beyond_it():
    """Breeden's claim fails just outside, and with a root as α, h arrives there."""
    settings = 'method = "breeden"; filter_alpha = "sign(s)*sqrt(abs(s))"'
    result = judge(model_text(DOUBLE, "1 - x", settings), [Stage.VERDICT])
    assert (result.verdict, condition(result, "approach").verdict) == ("unknown", "unknown")


# An idle rectifier leaves L_f h + α(h) = ψ₁ ≥ ε, less what the disturbance and the margin take.
# The disturbance is 0.3 either side of its middle.
CONTROLLER = "[controller]; period = 0.01"
ROBUST = {
    "current": ("x = v + d; v = u", "1 - x", "epsilon = {}", WIND, 0.3),
    "current and margin": ("x = v + d; v = u", "1 - x", "margin = 0.1; epsilon = {}", WIND, 0.4),
    "margin of a held row": (
        "x = v + d; v = u", "1 - x", "margin = 0.1; epsilon = {}", f"{WIND}; {CONTROLLER}", 0.3,
    ),
    "margin alone": (TRIPLE, "1 - x", "margin = 0.25; epsilon = {}", "", 0.25),
    "scaled by a state": (
        "x = v + y*d; v = u; y = 0", "1 - x", "epsilon = {}", f"{WIND}; [domain]; y = [-2, 1]", 0.6,
    ),
    # At x = 0 no input acts, and the least rate is −0.4·k.
    "order 1": ("x = x*u + d", "{} - x", "", WIND, 0.4),
}  # fmt: skip


@pytest.mark.parametrize("name", ROBUST)
def test_the_worst_disturbance_and_the_margin_are_paid_exactly(name):
    dynamics, psi, settings, tables, least = ROBUST[name]
    enough, short = (
        judge(model_text(dynamics, psi.format(x), settings.format(x), tables), [Stage.VERDICT])
        for x in (least, round(least - 0.01, 2))
    )
    assert (enough.verdict, short.verdict) == ("proved", "refuted")
    assert name == "order 1" or f"must cover the {least:g}"[:-1] in short.messages[0]


def test_a_disturbance_between_the_levels_is_not_passed_over():
    """Where only the first rectifier acts, L_g h = 0 and the push on v is scaled by γ′."""
    text = model_text("x = v; v = a + d; a = u", "1 - x", "epsilon = 0.1", WIND)
    assert judge(text, [Stage.VERDICT]).verdict == "refuted"


def test_a_margin_that_may_be_negative_forbids_a_proof():
    text = model_text("x = u", "1 - x", 'margin = "p"', RANGED + "p = [-1, 1]")
    try:
        assert judge(text, [Stage.VERDICT]).verdict == "unknown"
    except ModelError as error:
        assert "margin" in str(error)


@pytest.mark.parametrize(("speed", "verdict"), [(1, "proved"), (1.5, "refuted")])
def test_a_list_is_checked_over_the_ranges_of_its_fields(speed, verdict):
    """At x = 0 no input acts, and the wall at cx ≥ 1 may close in at no more than α(ψ) = cx."""
    tables = f"{DISCS}; [domain]; cx = [1, 5]; ux = [-{speed}, 9]"
    result = judge(model_text("x = x*u", "cx - x", "", tables), [Stage.VERDICT])
    assert result.verdict == verdict
    if found := result.counterexample:
        assert found.point["x"] == 0 > found.point["cx"] + found.point["ux"]


@pytest.mark.parametrize(("most", "verdict"), [(2, "proved"), (1.9, "refuted")])
def test_input_constraints_count_as_bounds(most, verdict):
    """At the wall, u + w must be −2 or less."""
    tables = f'[input_bounds]; u = [-3, 3]; [input_constraints]; both = "{most} + u + w"'
    text = model_text("x = 2 + u + w", "1 - x", "", tables)
    assert judge(text, [Stage.VERDICT, Stage.BOUNDS]).within_bounds == verdict


def test_input_constraints_that_leave_no_input_are_found():
    """ψ asks nothing of w, which has no value for x < −1."""
    tables = '[input_constraints]; above = "w + 1 + x"; below = "-w"'
    text = model_text("x = u; y = w", "1 - x", "", tables)
    result = judge(text, [Stage.VERDICT, Stage.BOUNDS])
    assert result.within_bounds == "refuted" and result.bounds_counterexample.point["x"] < -1
