"""Relative degree, warnings and refusals."""

import pytest

from recbf.derive.derivation import derive
from recbf.errors import ModelError
from recbf.model.load import parse_model
from support.reading import wall

ELASTIC_JOINT = """states = ["q", "w", "m", "n"]
inputs = ["u"]
dynamics = { q = "w", w = "m - q + damper*(n - w)", m = "n", n = "u + q - m" }
constraints.stop.psi = "1 - q"
"""


def derived(text):
    return derive(parse_model(text, file="m.toml"))


def warnings(text):
    return [warning.cause for warning in derived(text).warnings()]


@pytest.mark.parametrize(
    ("gain", "degree"),
    [("0.1 + 0.2 - 0.3", 2), ("sin(x)^2 + cos(x)^2 - 1", 2), ("1e-8", 1), ("max(0, x - 1e6)", 1)],
)
def test_relative_degree_is_exact(gain, degree):
    text = wall().replace('x = "v"', f'x = "v + ({gain})*u"')
    assert derived(text).barriers[0].relative_degree == degree


def test_parameter_at_zero_keeps_the_degree_and_warns():
    text = ELASTIC_JOINT + "parameters.damper = 0"
    assert derived(text).barriers[0].relative_degree == 3
    assert "no input acts at that order" in warnings(text)[0]
    assert derived(ELASTIC_JOINT + "constants.damper = 0").barriers[0].relative_degree == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wall("1 - abs(x)"), "abs(x) has a kink where x = 0, so h is not C¹"),
        (wall("min(1 - x, 2 + x)"), "h is not C¹"),
        (wall("1 - x*abs(x)"), "h is not C¹"),
        (wall("1 - x + sign(x - 1)*sign(2*x - 2)*sign(3 - 3*x)"), "h is not C¹"),
        (wall(rate="u - sign(v)"), "sign(v) has a kink where v = 0, so L_f h or L_g h is not"),
        (wall(more='alpha = "max(s, 2*s)"'), "where psi = 0, so h is not C¹"),
    ],
)
def test_kink_that_the_order_reaches_is_named(text, message):
    assert message in warnings(text)[0]


@pytest.mark.parametrize(
    "text",
    [
        wall(rate="u - v*abs(v) - abs(x)"),
        wall("1 - max(0, x)^3"),
        wall("1 - max(0, x)^2.5"),
        wall("2 - x - sqrt(1 + max(0, x)^3)"),
        wall("1 - x - abs(2*x - 1)^3"),
        wall("abs(k) - x", top="parameters.k = 1"),
        wall(more='alpha = "s + s*abs(s)"\ngamma = "s*sqrt(abs(s))"'),
    ],
)
def test_harmless_kinks_give_no_warning(text):
    assert warnings(text) == []


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        (wall(rate="-x"), "8: constraints.wall.psi", "no input ever reaches"),
        (wall("1 - t"), "8: constraints.wall.psi", "no input ever reaches"),
        (wall(more='gamma = "s"'), "9: constraints.wall.gamma", "γ′(0) must be 0"),
        (wall(more='gamma = "s^3 + 1e-9*s"'), "9: constraints.wall.gamma", "γ′(0) must be 0"),
        (wall(more='gamma = "s^2"'), "9: constraints.wall.gamma", "must be negative"),
        (wall(more='alpha = "s^2"'), "9: constraints.wall.alpha", "must increase"),
        (wall(more='alpha = "s + 1"'), "9: constraints.wall.alpha", "α(0) must be 0"),
        (wall(more='filter_alpha = "sqrt(s)"'), "9: constraints.wall.filter_alpha", "both sides"),
        (wall(more='alpha = ["s", "s"]'), "9: constraints.wall.alpha", "order 2 has 1 level"),
        (wall(more="order = 1"), "9: constraints.wall.order", "below the relative degree"),
        (
            wall(more='method = "backstepping"\nvirtual.v = "0"'),
            "10: constraints.wall.virtual",
            "v is not a position",
        ),
    ],
)
def test_refusal_names_the_place_and_writes_nothing(text, place, cause, tmp_path, recbf_command):
    (tmp_path / "m.toml").write_text(text)
    status, output, messages = recbf_command("generate", tmp_path / "m.toml", "-o", tmp_path / "c")
    assert (status, output) == (2, "")
    assert f"m.toml:{place}: " in messages
    assert cause in messages
    assert not (tmp_path / "c").exists()


def test_problems_of_several_constraints_come_together():
    with pytest.raises(ModelError) as refusal:
        derived(wall(more='gamma = "s"\n[constraints.clock]\npsi = "1 - t"'))
    assert [problem.place.line for problem in refusal.value.problems] == [9, 11]


def test_runaway_derivation_is_refused(monkeypatch):
    monkeypatch.setattr("recbf.derive.derivation._BASE_BUDGET", 0)
    with pytest.raises(ModelError, match=r"constraints\.wall: the derivatives outgrow the limit"):
        derived(wall("1 - exp(x)", "u + sin(x*v)", "order = 12"))
