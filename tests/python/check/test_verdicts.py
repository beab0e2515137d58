"""One small model for each way in which a verdict can go. The comments derive the answers."""

import pytest

from recbf.check.running.tasks import Stage
from support.checking import (
    DOUBLE,
    PLANE,
    TRIPLE,
    UNICYCLE,
    assert_fails_in_c,
    condition,
    judge,
    model_text,
)

RANGED = "[parameters]; r = 1; k = 1; e = 0.1; [domain]; k = [1, 3]; e = [0, 0.2]; r = "
TANKS = "a = u - sqrt(a); b = sqrt(a) - sqrt(b)"
PROOFS = {
    "wall": ("domain", DOUBLE, "1 - x"),
    # Where the rectifier just idles, the residual is 2ψ − ψ.
    "larger filter alpha": ("safe_set", DOUBLE, "1 - x", 'filter_alpha = "2*s"'),
    "rising alpha": ("safe_set", TRIPLE, "1 - x^2", 'alpha = ["s", "2*s"]'),
    # There it is ε + ψ, which stays positive down to ψ = −ε.
    "slack": ("neighbourhood", DOUBLE, "1 - x", 'filter_alpha = "2*s"; epsilon = 0.1'),
    "bounded gains": ("domain", DOUBLE, "1 - x^2", 'alpha = "tanh(s)"; gamma = "s - tanh(s)"'),
    "root in gamma": ("domain", DOUBLE, "1 - x^2", 'gamma = "s*sqrt(abs(s))"'),
    "root as alpha": ("domain", "x = u", "1 - x^2", 'alpha = "sign(s)*sqrt(abs(s))"'),
    # At x = 0, ψ₁ = k·r² ≥ 0.25 > e.
    "ranges": ("domain", DOUBLE, "r^2 - x^2", 'alpha = "k*s"; epsilon = "e"', RANGED + "[0.5, 2]"),
    # At x = 0, ψ₁ = 2·(1 + exp(−t)).
    "time": ("domain", DOUBLE, "(1 + exp(-t))^2 - x^2", 'alpha = "2*s"'),
    "undefined outside": ("neighbourhood", DOUBLE, "sqrt(x) - 1"),
    "logarithm": ("neighbourhood", DOUBLE, "log(x)"),
    "full tanks": ("domain", TANKS, "2 - b", "", "[domain]; a = [0.1, 5]; b = [0.1, 5]"),
    # At rest and abeam L_g h = 0, and the residual is h.
    "unicycle at rest": ("safe_set", UNICYCLE, "x^2 + y^2 - 1", "epsilon = 0.1"),
    "soft box": ("neighbourhood", PLANE, "log(exp(x) + exp(-x) + exp(y) + exp(-y)) - 2", "",
                 "[domain]; x = [-5, 5]; y = [-5, 5]"),
    "bearing": ("domain", PLANE, "1/4 - atan2(y, x)^2", "", "[domain]; x = [1, 5]"),
    "hocbf": ("domain", TRIPLE, "1 - x", 'method = "hocbf"'),
    "two virtual rates": ("domain", PLANE, "1 - x^2 - y^2",
                          'method = "backstepping"; virtual = { x = "-x/2", y = "-y/2" }'),
}  # fmt: skip


@pytest.mark.parametrize("name", PROOFS)
def test_proved(name):
    scope, *model = PROOFS[name]
    result = judge(model_text(*model))
    assert (result.verdict, result.scope) == ("proved", scope)


def test_the_neighbourhood_stops_short_of_the_failure():
    assert 0 < judge(model_text(*PROOFS["slack"][1:])).delta <= 0.1


REFUTATIONS = {
    "smaller filter alpha": (DOUBLE, "1 - x", 'alpha = "2*s"; filter_alpha = "s"'),
    "falling alpha": (TRIPLE, "1 - x^2", 'alpha = ["2*s", "s"]'),
    "growing epsilon": (TRIPLE, "1 - x^2", "epsilon = [0.1, 0.2]"),
    "epsilon below zero": (DOUBLE, "1 - x", 'epsilon = "e"',
                           "[parameters]; e = 0; [domain]; e = [-1, 1]"),
    "ranges": (DOUBLE, "r^2 - x^2", 'alpha = "k*s"; epsilon = "e"', RANGED + "[0.3, 2]"),
    "irrational wall": ("x = v + (2 - x^2)*u; v = w", "2 - x^2"),
    "transcendental root": ("x = v; v = (cos(x) - x)*u", "1 - x"),
    "closing walls": (DOUBLE, "(2 + sin(t))^2 - x^2"),
    "disc from abeam": (UNICYCLE, "(x - t)^2 + y^2 - 1"),
    "opposed inputs": ("x = v - u; v = 2*u", "1 - x", "order = 2"),
    # γ′ = 0 at s = −1, where h = ψ − 1/2.
    "flat gamma": ("x = v; v = u", "1 - x", 'gamma = "s*abs(s)/(1 + s^4)"'),
}  # fmt: skip


@pytest.mark.parametrize("name", REFUTATIONS)
def test_refuted(name, compile_text):
    text = model_text(*REFUTATIONS[name])
    result = judge(text)
    assert (result.verdict, result.scope) == ("refuted", None)
    point = result.counterexample.point
    assert_fails_in_c(compile_text(text), point, alpha=lambda h: point.get("k", 1) * h)


def mechanics(coupling):
    matrix = f'[["1", "{coupling}"], ["{coupling}", "1"]]'
    return f'[mechanics]; velocities = ["v", "z"]; mass_matrix = {matrix}; forces = ["u", "w"]'


BLOCKED = {
    "kink": ("smooth", "abs(x)", DOUBLE, "1 - abs(x)"),
    "friction": ("smooth", "sign(v)", "x = v; v = u - sign(v)", "1 - x"),
    "pole": ("smooth", "1/x", DOUBLE, "1 - 1/x"),
    "edge of a root": ("smooth", "sqrt(x)", DOUBLE, "2 - sqrt(x)"),
    "cut": ("smooth", "atan2", PLANE, "16 - atan2(y, x)", "", "[domain]; x = [-2, -1]"),
    "empty tank": ("smooth", "sqrt(b)", TANKS, "2 - b", "", "[domain]; a = [1, 5]; b = [0, 5]"),
    "another state": ("smooth", "tan(y)", "x = v; v = u; y = tan(y)", "1 - x"),
    "times zero": ("smooth", "1/x", "x = v; v = u + c/x", "1 - x", "", "[parameters]; c = 0"),
    "parameter": ("smooth", "1/m", "x = v; v = u + 1/m", "1 - x", "",
                  "[parameters]; m = 1; [domain]; m = [0, 2]"),
    "falling alpha": ("alpha", "falls", DOUBLE, "4 - x^2", 'alpha = "s - s^3"'),
    "rough gamma": ("gamma", "sqrt", TRIPLE, "1 - x", 'gamma = "s*sqrt(abs(s))"'),
    "empty": ("nonempty", "empty", DOUBLE, "-1 - x^2"),
    "indefinite": ("mass_matrix", "not positive", "x = v; y = z; v; z", "1 - x^2", "",
                   mechanics("1.1*cos(y)"), ["u", "w"]),
}  # fmt: skip


@pytest.mark.parametrize("name", BLOCKED)
def test_never_proved(name):
    blocker, words, *model = BLOCKED[name]
    result = judge(model_text(*model), levels=3)
    assert result.verdict == "unknown"
    assert condition(result, blocker).verdict == "refuted"
    assert words in condition(result, blocker).message


def test_a_pole_that_h_keeps_clear_of_is_harmless():
    # At v = 3 and x ≥ 0, h ≤ 1 − (3 − 1)² < 0.
    text = model_text("x = v; v = u + 1/(3 - v)", "1 - x", tables="[domain]; x = [0, 2]")
    assert judge(text).scope == "neighbourhood"


def chain_in_joint_angles(links):
    """Mᵢⱼ = Σ Aₖₗ·cos(θₖ − θₗ) over k ≥ i and l ≥ j, for unit masses on unit links."""
    joints = range(links)

    def term(k, n):
        between = " + ".join(f"q{m}" for m in range(min(k, n) + 1, max(k, n) + 1))
        return f"{links - max(k, n)}*cos({between or 0})"

    matrix = [
        [" + ".join(term(k, n) for k in joints[i:] for n in joints[j:]) for j in joints]
        for i in joints
    ]
    rates, torques = ([f"{name}{i}" for i in joints] for name in "vu")
    dynamics = ";".join([*(f"q{i} = v{i}" for i in joints), *rates])
    table = f"[mechanics]; velocities = {rates}; mass_matrix = {matrix}; forces = {torques}"
    return model_text(dynamics, "1 - q1^2", tables=table, inputs=torques)


def test_a_long_chain_is_definite_without_an_assumption():
    result = judge(chain_in_joint_angles(6), levels=1)
    assert (result.scope, result.assumptions) == ("domain", ())


def test_a_mass_matrix_that_cannot_be_settled_is_an_open_assumption():
    # The coupling is 0, by an identity that the engines do not know.
    coupling = "exp(y)*exp(-y) - 1"
    text = model_text("x = v; y = z; v; z", "1 - x^2", "", mechanics(coupling), ["u", "w"])
    result = judge(text, [Stage.VERDICT], levels=3)
    assert result.verdict == "proved"
    assert "mass matrix" in result.assumptions[0]
    assert result.passes(strict=False) and not result.passes(strict=True)


def bounds_result(bounds):
    """With d = v − ψ > 0, h = ψ − d² and the filter needs u ≤ −v − (1 + d)/2.

    That is least at v = 2, ψ = 1 and d = 1, where it is −3.
    """
    tables = f"[input_bounds]; u = {bounds}; [domain]; x = [0, 2]; v = [-2, 2]"
    text = model_text(DOUBLE, "1 - x", tables=tables)
    return text, judge(text, [Stage.VERDICT, Stage.BOUNDS])


@pytest.mark.parametrize("bounds", ["[-3, 0]", "[-inf, -5]", "[-4, inf]"])
def test_bounds_that_suffice(bounds):
    assert bounds_result(bounds)[1].within_bounds == "proved"


@pytest.mark.parametrize("low", [-1, -2.99])
def test_bounds_that_do_not(low, compile_text):
    text, result = bounds_result(f"[{low}, 1]")
    found = result.bounds_counterexample
    (h,), (lfh,), ((lgh,),) = compile_text(text).eval([found.point["x"], found.point["v"]])
    assert result.within_bounds == "refuted"
    assert h >= 0 > max(lfh + h + lgh * u for u in (low, 1))
    assert found.values["u"] == pytest.approx(-(lfh + h) / lgh)
    assert result.passes(strict=False) and not result.passes(strict=True)
