"""`recbf certify` and `recbf.certify_model`, as a user calls them."""

import json
import math
import signal
import threading

import pytest

import recbf
from recbf.certify.conditions.uncovered import assumptions, promise
from recbf.certify.proof import prove
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from support.cases import ROOT
from support.loop_models import CART_WIND, DRONE_DISC, FOLLOWER, cart, chain
from support.reading import wall


@pytest.fixture
def certify(tmp_path, recbf_command):
    def run(text, *options):
        path = tmp_path / "loop.toml"
        path.write_text(text, encoding="utf-8")
        return recbf_command("certify", path, *options)

    return run


def test_certified(certify, tmp_path):
    status, output, _ = certify(CART_WIND, "--json", "--plot", tmp_path / "set.svg")
    result = json.loads(output)
    assert (status, result["model"], result["verdict"]) == (0, "loop", "certified")
    assert (result["counterexample"], result["reasons"]) == (None, [])
    # Of 2 × 4.4 with ψ ≥ 0; the volume is the figure of an independent prototype.
    assert result["volume"] == pytest.approx(4.61, rel=0.02)
    assert result["share"] == pytest.approx(4.61 / 8.8, rel=0.02)
    assert "<svg" in (tmp_path / "set.svg").read_text(encoding="utf-8")


def test_the_text_prints_the_promise_and_its_assumptions(certify):
    text = FOLLOWER.replace('x = "u"', 'x = "k*u"') + "[parameters]\nk = 1\n"
    status, output, _ = certify(text)
    assert (status, output.splitlines()[0]) == (0, "loop: certified")
    output = " ".join(output.split())
    assert "period of 0.02" in output
    assert "between samples too, for as long as target stays in [-2, 2]." in output
    assert "target, which no input reaches, stays in [-2, 2]" in output
    assert "keep their defaults: k = 1" in output
    assert "% of the domain's states" in output


def test_a_fault_that_only_the_proof_finds_is_refuted_through_the_filter(certify):
    limit = "u + 2 - 3.5*exp(-((v - 0.3*x - 0.1)/1e-7)^2)"
    status, output, _ = certify(cart(more=f'[input_constraints]\nlimit = "{limit}"'), "--json")
    result = json.loads(output)
    assert (status, result["verdict"]) == (1, "refuted")
    x, v = result["counterexample"]["state"].values()
    assert result["counterexample"]["cause"] == "infeasible"
    assert v == pytest.approx(0.3 * x + 0.1, abs=1e-6)


def test_unknown_says_why_and_what_was_tried(certify):
    status, output, _ = certify(chain(1))
    assert (status, output.splitlines()[0]) == (1, "loop: unknown")
    assert "give it a margin" in " ".join(output.split())
    assert "were tried, and none broke" in output


def test_bad_input(certify, tmp_path):
    status, output, messages = certify(wall())
    assert (status, output) == (2, "")
    assert "[controller]" in messages
    assert certify(CART_WIND, "--plot", tmp_path / "set.doc")[:2] == (2, "")
    assert certify(CART_WIND, "--plot", tmp_path / "missing" / "set.png")[:2] == (2, "")
    for timeout in (0, math.nan):
        with pytest.raises(recbf.RecbfError, match="timeout"):
            recbf.certify_model(ROOT / "models" / "aircraft_gusts.toml", timeout=timeout)


_DISCS = '[lists.posts]\nmost = 2\nfields = ["c"]\n[constraints.post]\npsi = "c + 5 - x"'
_TABLE = f"[tables.drag]\nx = {[*range(6)]}\ny = {[*range(6)]}\nvalues = {[[0, 0, 0.01] * 2] * 6}"
_HOCBF = {"method": '"hocbf"', "gamma": None, "epsilon": None}
NAMED = {
    "the list posts": cart(more=_DISCS),
    "two-way table drag": cart(v="u + wind - drag(x, v)", more=_TABLE),
    "[input_bounds] of u": cart(bounds='["-inf", 1]'),
    "no end in t": cart(right="1 - x + 1/(1 + t^2)"),
    "in t; give it a range": cart(v="u + sin(0.99*t + 0.01*wrap(t)) - sin(t)"),
    "no end in x": cart(right="1 + exp(x)", x_range='[-1.1, "inf"]'),
    "the safe set is empty": cart({"epsilon": 3}),
    "below the top level of right": cart(_HOCBF, x="v + wind"),
    "must have no kinks": cart(controller="delay = 0.02", v="u + wind - 0.01*sign(v)"),
    "the default of m is outside": cart(parameters="m = 3", domain="m = [0.8, 1.2]"),
    "kinks, jumps or tables": cart(controller="delay = 0.02", v="u + 0.01*wrap(200*pi*t)"),
    "every constraint is soft": cart({"penalty": 1}),
}


@pytest.mark.parametrize("reason", NAMED)
def test_what_is_not_covered_is_named(reason):
    proof = prove(derive(parse_model(NAMED[reason])))
    assert not proof.complete
    assert reason in " ".join([*proof.uncovered, *(gap.text() for gap in proof.gaps)])


def test_a_delay_and_a_repeating_time_limit_the_promise():
    model = parse_model(cart(controller="delay = 0.02", right="1 - x + 0.05*sin(2*t)"), "cart")
    assert promise(model).startswith("Once a filtered input takes effect in the safe set")
    assert "cart_filter_delayed" in promise(model)
    assumed = " ".join(assumptions(derive(model), Precision.DOUBLE))
    assert "the caller wraps t, by multiples of 3.14159265, into [-1.57, 3.14]" in assumed


def test_a_state_that_may_escape_limits_the_promise():
    model = parse_model(cart(v='u + wind"\nz = "z^2 + 1 + x').replace('"v"]', '"v", "z"]'))
    proof = prove(derive(model))
    assert proof.complete
    assert promise(model, proof.unbounded).endswith("for as long as z stays finite.")


def test_a_time_limit_leaves_the_proof_incomplete():
    proof = prove(derive(parse_model(DRONE_DISC)), timeout=0.5)
    assert not proof.complete
    assert {gap.is_unfinished for gap in proof.gaps} == {True}


def test_ctrl_c_stops_every_thread():
    def interrupt(share):
        if share > 0.5:
            signal.raise_signal(signal.SIGINT)

    before = threading.active_count()
    # A shell starts its background jobs with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            prove(derive(parse_model(DRONE_DISC)), progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert threading.active_count() == before
