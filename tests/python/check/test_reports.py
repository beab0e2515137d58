"""What `check` and `generate` tell their reader."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import recbf
from recbf.check.claims.bounds import Bounds
from recbf.check.report import CertificateSummary, Report
from recbf.check.reporting.name_lists import name_list
from recbf.check.results import ConstraintResult, Verdict
from recbf.check.running.tasks import Outcome
from recbf.model.load import parse_model
from recbf.model.types import Method
from support.cases import ROOT, case
from support.checking import DOUBLE, fault, model_text

LOOPS = ROOT / "tests/data/loops"


def walls(*psis, dynamics="x = u", tables=""):
    others = (f'\n[constraints.d{i}]\npsi = "{psi}"' for i, psi in enumerate(psis[1:]))
    return model_text(dynamics, psis[0], tables=tables) + "".join(others)


def test_like_constraints_share_a_line(command):
    text = walls(*(f"{n} - x" for n in range(1, 21)))
    status, output = command("check", text, "--strict")
    assert status == 0 and len(output.splitlines()) == 4
    assert "c, d0 to d18: proved on the whole domain" in output
    assert command("check", text, "--verbose")[1].count("  nonempty: proved") == 20


def test_names_are_never_lost_without_a_count():
    assert name_list(["a09", "a10", "a11", "a12", "a14", "b1", "b2"]) == "a09 to a12, a14, b1, b2"
    assert name_list(list("abcde"), most=2) == "a, b and 3 more"


def test_a_hypothesis_that_fails_under_a_proof_is_only_for_verbose(command):
    text = model_text("x = v + u; v = u", "1 - x", "order = 2; epsilon = 0.1")
    assert "refuted" not in command("check", text)[1]
    assert "independence: refuted" in command("check", text, "--verbose")[1]


FIRST_SCREEN = {
    "soft": (0, r"^c: proved .* soft, so not enforced"),
    "hidden_wind": (0, r"must be told the true value of dx, dy.*\[disturbances\]"),
    # The wall at x = 1 closes that face.
    "domain_left": (0, r"can leave \[domain\] through x = -10, v = -1, v = 1;"),
    "disjoint": (1, "no state is safe for both a and b"),
    "empty_for_some": (1, "the safe set is empty for w < 0"),
    "flat_boundary": (1, "h has no slope on its boundary"),
    "hocbf_mixed": (1, "u1 moves ψ"),
}


@pytest.mark.parametrize("name", FIRST_SCREEN)
def test_the_first_screen_says_it(name, command):
    wanted, words = FIRST_SCREEN[name]
    status, output = command("check", fault(name), "--strict")
    assert status == wanted and re.search(words, output, re.M), output


def test_a_filter_that_is_undefined_at_rest_gets_its_cure(command):
    status, output = command("generate", fault("undefined_at_rest"))
    assert status == 0
    assert "the filter is undefined at the safe state vx = 0, vy = 0" in output
    assert "write sqrt(vx^2 + vy^2 + d^2)" in output


def test_sets_that_meet_in_pairs_or_for_some_values_only(command):
    plane = {"dynamics": "x = u; y = w"}
    status, output = command("check", walls("x", "y", "-1 - x - y", **plane), "--strict")
    assert status == 1 and "no state is safe for all of c, d0, d1" in output
    ranged = "[parameters]; p = 3; [domain]; p = [0, 4]"
    status, output = command("check", walls("x - 1", "p - x", tables=ranged), "--strict")
    assert status == 1 and "no state is safe for both c and d0 for p < 1" in output


def test_faces_that_cannot_be_crossed_or_do_not_matter_are_left_out(command):
    dynamics = "x = u + cos(th); th = 1; y = u; z = -z"
    ranges = '[domain]; x = [-1, 2]; th = ["-pi", "pi"]; y = [0, 1]; z = [-1, 1]'
    text = walls("1 + x", "z - x", dynamics=dynamics, tables=ranges)
    assert json.loads(command("check", text, "--json")[1])["domain_exits"] == []


_WEAK = "[input_bounds]; u = [-1, 1]"
_WALLS = '[lists.walls]; most = 2; fields = ["cx", "ux"]'
RELIED_ON = {
    # The current c stays in its range only while z does.
    "closes another": (
        model_text("x = c + u; c = z - c; z = 1", "1 - x", "", "[domain]; c = [-1,1]; z = [-1,1]"),
        {("z", 1)},
    ),
    "limits the input": (
        walls("1 - x", dynamics="x = u; z = -1", tables='[input_constraints]; a = "u + z"')
        + "\n[domain]\nz = [2, 3]",
        {("z", 2)},
    ),
    "moving field": (
        walls("cx - x", tables=_WALLS + '; rates = { cx = "ux", ux = 1 }; [domain]; ux = [-1, 1]'),
        {("ux", 1)},
    ),
    # With no wall in the list, nothing stops x.
    "closed by a list alone": (
        walls("cx - x", "1 + x", tables=_WALLS + "; [domain]; cx = [0, 1]; x = [-1, 1]"),
        {("x", 1)},
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", RELIED_ON)
def test_every_face_that_a_proof_rests_on_is_judged(name, command):
    text, faces = RELIED_ON[name]
    exits = json.loads(command("check", text, "--json")[1])["domain_exits"]
    assert {(one["variable"], one["value"]) for one in exits} == faces


def test_no_constraint_is_suggested_for_a_state_that_no_input_reaches(command):
    output = command("check", RELIED_ON["closes another"][0])[1]
    assert "no input reaches z" in output and "with a constraint" not in output
    output = command("check", RELIED_ON["closed by a list alone"][0])[1]
    assert "no input reaches" not in output and "with a constraint" in output


def test_gentler_gains_are_not_suggested_at_order_one(command):
    output = command("check", walls("1 - x", dynamics="x = u + 2", tables=_WEAK))[1]
    assert "no gain does at ψ = 0" in output and "gentler gains ask" not in output


def test_a_certificate_overrules_the_bounds_in_continuous_time():
    result = ConstraintResult("c", Method.RECBF, 2, 2, is_held=True, within_bounds=Verdict.REFUTED)
    report = Report("m", (result,), {}, {}, is_sampled=True)
    assert "within_bounds: refuted in continuous time" in report.text()
    certified = replace(report, certificate=CertificateSummary(True, "m: certified", {}))
    assert "within_bounds" not in certified.text()
    assert "within_bounds" in certified.text(conditions=True)


# What is added to a wall at x = 1, a safe state and parameters, and the words of the warning.
FAILS_THE_FILTER = {
    "goal": ('[goals.g]; V = "sqrt(x)"', -1, {}, "in the goal g"),
    "power limit": ('[input_constraints]; p = "10/x - u"', 0, {}, "in the input constraint p"),
    "soft": ('[constraints.s]; psi = "log(x)"; penalty = 1', -1, {}, "in the soft constraint s"),
    "weight": (
        '[parameters]; k = 1; [domain]; k = [0, 1]; [input_weights]; u = "k"',
        0, {"k": 0}, "the weight of u is not positive",
    ),
    "errors": (
        "[input_bounds]; u = [-0.1, 0.1]; [measurement_errors]; x = 0.5",
        1, {}, "may be infeasible at a safe state",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", FAILS_THE_FILTER)
def test_strict_fails_where_a_term_outside_the_proof_fails_the_filter(name, command):
    tables, x, parameters, words = FAILS_THE_FILTER[name]
    text = walls("1 - x", tables=tables)
    compiled = recbf.compile_model(parse_model(text))
    assert compiled.filter([x], [1], parameters=parameters).status != 0
    status, output = command("check", text, "--strict")
    assert status == 1 and words in output


def test_terms_that_are_undefined_only_beyond_a_hard_limit_do_no_harm(command):
    tables = '[goals.g]; V = "sqrt(x)"; [input_constraints]; p = "10/x - u"'
    assert command("check", walls("x - 1", tables=tables), "--strict")[0] == 0


@pytest.mark.parametrize(("speed", "verdict"), [(1, "proved"), (3, "refuted")])
def test_the_bounds_are_judged_where_every_hard_constraint_is_safe(speed, verdict, command):
    """At the wall the filter needs u ≤ −v, and u stops at −2."""
    tables = "[input_bounds]; u = [-2, 2]"
    text = walls("1 - x", f"{speed} - v", dynamics="x = v + u; v = w", tables=tables)
    wall, _ = json.loads(command("check", text, "--json")[1])["constraints"]
    assert wall["within_bounds"] == verdict
    assert verdict == "proved" or 2 < wall["within_bounds_counterexample"]["v"] <= speed


def test_no_message_advises_a_smaller_domain():
    for path in (ROOT / "generator" / "recbf" / "check").rglob("*.py"):
        assert not re.search(r"(smaller|narrow|out of) \[domain\]", path.read_text("utf-8")), path


def test_a_conflict_through_an_input_constraint(command):
    """Each wall needs its own input at −1, and the two share a budget of 1.5."""
    tables = '[input_constraints]; budget = "1.5 + u + w"'
    text = walls("1 - x", "1 - y", dynamics="x = 1 + u; y = 1 + w", tables=tables)
    (conflict,) = json.loads(command("check", text, "--json")[1])["conflicts"]
    x, y = conflict["state"].values()
    assert max(x, y) <= 1 and x + y > 1.5


@pytest.mark.parametrize(("psi", "status"), [("0.25 - x^2", 0), ("4 - x^2", 1)])
def test_a_cost_matrix_is_judged_on_the_safe_set(psi, status, command):
    tables = '[cost]; matrix = [[1, "x"], ["x", 1]]'
    found, output = command("check", model_text("x = u + w", psi, "", tables), "--strict")
    assert found == status
    assert ("the cost matrix is not positive definite at x =" in output) == bool(status)


def test_a_goal_is_no_part_of_any_verdict(command):
    text = model_text("x = u", "1 - x", tables='[goals.far]; V = "(x - 5)^2"')
    status, output = command("check", text, "--strict")
    assert status == 0 and "far" not in output and "conflict" not in output


def test_a_model_without_a_controller_is_told_what_it_lacks(command):
    tables = "[parameters]; L = 2; [input_bounds]; u = [-1, 1]; [simulation]; duration = 1"
    text = model_text(DOUBLE, "L^2 - x^2", tables=f"{tables}; period = 0.02")
    for name in "check", "generate":
        output = command(name, text)[1]
        assert output.count("the proof is for continuous time") == 1
        assert "ε = 0 in c" in output and "add [controller] with period = 0.02" in output
        assert 'psi = "L - x" and psi = "L + x"' in output
    assert "warning" not in command("check", model_text(DOUBLE, "1 - x", "epsilon = 0.1"))[1]


def test_each_row_is_named_and_no_compiler_is_needed(command, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    tables = "[controller]; period = 0.01; delay = 0.02; [measurement_errors]; x = 0.1"
    text = walls("1 - x", "1 + x", dynamics=DOUBLE, tables=tables) + "\norder = 3"
    status, output = command("check", text)
    assert status == 0
    assert re.search(r"^c: proved .*held row\)", output, re.M)
    assert re.search(r"^d0: .*the paper's row: its inputs act at several orders\)", output, re.M)
    assert "nothing of the held input, the delay or measurement errors; `recbf certify`" in output
    assert "the sampled loop was not searched" in output and "ε = 0" not in output


def test_the_search_of_the_sampled_loop_warns_without_failing(command):
    status, output = command("generate", LOOPS / "cart_wind.toml")
    assert status == 0 and "the real loop can fail" in output and "unusable" not in output


def test_generate_only_glances_at_the_bounds_unless_strict(command, monkeypatch):
    levels = []

    def stay_open(self, result):
        levels.append(self._setting.prover.effort.level)
        return Outcome(result, settled=False)

    monkeypatch.setattr(Bounds, "judge", stay_open)
    text = model_text("x = u", "1 - x", tables="[input_bounds]; u = [0, 1]")
    status, output = command("generate", text)
    assert (status, levels) == (0, [0]) and "time limit" not in output
    assert command("generate", text, "--strict")[0] == 1 and max(levels) == 2


@pytest.mark.parametrize("options", [(), ("--no-check",)])
def test_a_kink_is_named_once_and_only_in_the_safe_set(options, command):
    inside = walls("1 - x", "1 + x", dynamics="x = v; v = u - sign(v)")
    assert command("generate", inside, *options)[1].count("has a kink") == 1
    outside = model_text("x = v; v = u - sign(x - 5)", "1 - x")
    assert "has a kink" not in command("generate", outside, *options)[1]


def test_an_overflow_is_warned_of_with_a_state_where_the_c_has_it(command, compile_text):
    output = command("generate", fault("single_overflow"), "--precision", "single")[1]
    place = re.search(r"single precision overflows in box at (.*?):", output)[1]
    point = dict(pair.split(" = ") for pair in place.split(", "))
    state, text = [float(point[x]) for x in ("x", "y", "vx", "vy")], fault("single_overflow")
    single, double = (
        np.concatenate(compile_text(text.read_text(), precision=kind).eval(state), axis=None)
        for kind in ("single", "double")
    )
    assert not np.isfinite(single).all() and np.isfinite(double).all() and double[0] >= 0


def test_python_is_warned_of_an_overflow_and_only_of_a_real_one(command, tmp_path):
    for name in "aircraft_pitch", "ball_beam":
        assert "overflow" not in command("generate", case(name), "--precision", "single")[1]
    (tmp_path / "m.toml").write_text(
        model_text("x = u", "exp(x) - 1", "", "[domain]; x = [-1, 89]")
    )
    with pytest.warns(UserWarning, match="overflows in c at x = 8[89]"):
        recbf.generate(tmp_path / "m.toml", tmp_path / "c", precision="single")
    for precision, status in ("single", 1), ("double", 0):
        options = "--strict", "--precision", precision
        assert command("generate", tmp_path / "m.toml", *options)[0] == status


def test_strict_needs_the_certificate_in_place_of_the_bounds(command):
    """The row keeps x at its samples, and the bounds allow any speed that it asks for."""
    tables = "[controller]; period = 0.01; [domain]; x = [-1, 1]; [input_bounds]; u = [{}, 1]"
    for low, verdict, wanted in (-1, "certified", 0), (0.5, "refuted", 1):
        text = walls("1 - x", "1 + x", tables=tables.format(low))
        text = re.sub(r"(psi = .*)", r"\1\nmargin = 0.001", text)
        status, output = command("check", text, "--strict", "--json")
        assert (status, json.loads(output)["certificate"]["verdict"]) == (wanted, verdict)
