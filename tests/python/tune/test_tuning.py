import re
import tomllib
from dataclasses import replace

import pytest
import tomlkit

import recbf
from recbf.model.load import parse_model
from support.cases import ROOT, case
from support.simulation import MODELS, cart, saved

SHORT = "duration = 5\nperiod = 0.02"
PUSHED = cart("4*(1.5 - x) - 3*v", scenario=SHORT)


@pytest.fixture
def quick(monkeypatch):
    """A tenth of the search, which is enough at low orders."""
    monkeypatch.setattr("recbf.tune.by_trials.evolution.FIRST_POINTS", 64)
    monkeypatch.setattr("recbf.tune.by_trials.tuner._ROUNDS", 1)
    monkeypatch.setattr("recbf.tune.by_trials.tuner._GENERATIONS", 3)


def holds(model, number=1):
    run = recbf.simulate_model(model, scenario=number)
    return run.safe and not run.infeasible_steps


@pytest.mark.slow
def test_the_jerk_limited_carriage_holds_references_that_it_was_not_tuned_on(
    recbf_command, tmp_path
):
    path = tmp_path / "tuned.toml"
    status, output, _ = recbf_command("tune", case("jerk_limited"), "-o", path, "--budget", 900)
    assert status == 0
    assert re.search(r"scenarios passed +0 of 2 +2 of 2", output)
    assert "not proof" in output
    assert "walls: proved" in output

    text = path.read_text()
    kept = [line for line in text.splitlines() if not re.match("alpha|gamma|epsilon|filter_", line)]
    assert kept == case("jerk_limited").read_text().splitlines()
    references = ["1.5", "-2", "3", "2.5*sin(0.4*t)", "3*cos(1.3*t)", "2*sign(sin(t/2))", "t/8"]
    for reference in references:
        nominal = f'{{ jerk = "{reference} - x - 3*v - 3*a" }}'
        text += f"[[simulation]]\nduration = 30\nperiod = 0.01\nnominal = {nominal}\n"
    model = parse_model(text)
    assert all(holds(model, number) for number in range(1, len(model.scenarios) + 1))
    assert recbf.simulate_model(model, scenario=3).x[-1, 0] >= 0.85


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_cores(quick, monkeypatch):
    results = []
    for cores in (1, 5):
        monkeypatch.setattr(
            "recbf.tune.by_trials.evolution.processor_count", lambda cores=cores: cores
        )
        results.append(recbf.tune_model(parse_model(PUSHED), seed=3))
    assert results[0].summary() == results[1].summary()
    assert holds(results[0].model)
    assert recbf.simulate_model(results[0].model).x[:, 0].max() > 0.8


@pytest.mark.slow
def test_two_constraints_of_which_one_is_of_first_order(quick, tmp_path):
    more = '[constraints.speed]\npsi = "0.6 - v"\nalpha = "500*s"\n[input_bounds]\nu = [-8, 8]'
    path = saved(tmp_path, cart("4*(1.5 - x) - 3*v", gains=more, scenario=SHORT))
    assert not holds(path)
    recbf.tune_model(path, path)
    assert set(tomllib.loads(path.read_text())["constraints"]["speed"]) == {"psi", "alpha"}
    assert holds(path)


@pytest.mark.slow
def test_gains_that_were_parameters_and_a_scenario_in_continuous_time(quick):
    text = cart("1", top="[parameters]\nk = 900", gains='alpha = "k*s"', scenario="duration = 5")
    tuning = recbf.tune_model(parse_model(text))
    assert holds(tuning.model)
    assert "no longer reads the parameters k" in tuning.summary()
    assert "no period, so it was tuned at 0.005 s" in tuning.summary()


@pytest.mark.slow
def test_a_model_with_no_scenario_bounds_or_domain(quick):
    tuning = recbf.tune_model(parse_model(cart(scenario="")))
    assert tuning.after.unseen[0] >= 44
    assert "some were generated" in tuning.summary()
    assert "say little" not in tuning.summary()
    assert holds(
        replace(tuning.model, scenarios=parse_model(cart("0.2", scenario=SHORT)).scenarios)
    )


def test_a_python_model_gets_its_gains_printed(quick, recbf_command, tmp_path):
    arguments = "-o", tmp_path / "a.py", "--period", 0.02
    status, output, messages = recbf_command("tune", MODELS / "pendulum.py", *arguments)
    assert status == 0
    assert output.startswith("[constraints.swing]\nalpha = ")
    assert "nothing was written" in messages
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "blocker"),
    [
        (cart(scenario=f"{SHORT}\ninitial = {{ x = 2 }}"), "scenario 1 starts with ψ = -3"),
        (
            cart(psi="1 - x", rate="u + 2", gains="[input_bounds]\nu = [-1, 1]", scenario=SHORT),
            "needs more u than [input_bounds] allows",
        ),
        (cart("9", scenario="duration = 5\nperiod = 1"), "scenario 1 has ψ < 0 for walls"),
        (cart(gains='method = "hocbf"', scenario="duration = 5\nperiod = 1"), "walls is not a CBF"),
    ],
    ids=["start", "bounds", "period", "singular"],
)
@pytest.mark.slow
def test_a_hopeless_model_is_told_what_blocks_it(quick, recbf_command, tmp_path, text, blocker):
    path = saved(tmp_path, text)
    status, output, messages = recbf_command("tune", path, "-o", path)
    assert (status, output) == (1, "")
    assert blocker in messages
    assert path.read_text() == text


@pytest.mark.slow
def test_gains_that_the_check_refutes_are_never_written(quick, tmp_path, monkeypatch):
    monkeypatch.setattr("recbf.tune.by_trials.tuner._FINALISTS", 2)
    # The trials know only the default k. At k = 0 no input acts, whatever the gains.
    ranges = "[domain]\nx = [-1.5, 1.5]\nv = [-3, 3]\nk = [0, 1]"
    text = cart("1", rate="k*u + 1", top="[parameters]\nk = 1", gains=ranges, scenario=SHORT)
    with pytest.raises(recbf.NoGainsError, match=r"refute|not a CBF"):
        recbf.tune_model(saved(tmp_path, text), tmp_path / "tuned.toml")
    assert not (tmp_path / "tuned.toml").exists()


def test_the_budget_ends_the_search():
    with pytest.raises(recbf.NoGainsError, match="--budget"):
        recbf.tune_model(case("jerk_limited"), budget=1e-6)


@pytest.mark.slow
def test_gains_that_fail_many_unseen_trials_come_with_one_to_replay(quick, tmp_path):
    """Gravity takes nearly all of the input, so a start that moves the wrong way is lost."""
    bounds = "[input_bounds]\nu = [-1, 1]\n[domain]\nx = [-9, 1]\nv = [-9, 9]"
    text = cart("-0.9", psi="1 - x", rate="u + 0.9", gains=bounds, scenario=SHORT)
    path = saved(tmp_path, text)
    (warning,) = recbf.tune_model(path, path).warnings
    assert "FAIL" in warning
    tuned = tomllib.loads(path.read_text()) | tomllib.loads(
        warning[warning.index("[simulation]") :]
    )
    assert holds(path)
    assert not holds(parse_model(tomlkit.dumps(tuned)))


@pytest.mark.slow
def test_a_soft_constraint_is_not_tuned_away(quick):
    path = ROOT / "tests/data/faults" / "speed_goal.toml"
    before, after = (recbf.simulate_model(model) for model in (path, recbf.tune_model(path).model))
    assert before.safe
    assert after.safe
    assert after.x[:, 1].max() > before.x[:, 1].max() - 0.3 > 22


def test_a_list_needs_a_controller():
    text = cart(psi="wall - x", top='[lists.walls]\nmost = 2\nfields = ["wall"]')
    with pytest.raises(recbf.ModelError, match=r"lists.walls.*\[controller\]"):
        recbf.tune_model(parse_model(text))
