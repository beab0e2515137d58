"""Small models from one line each, and their check without the cost of a process."""

import pytest

from recbf.check.results import ConstraintResult
from recbf.check.running.stages import Stages
from recbf.check.running.tasks import CheckTask, Effort, Stage
from recbf.derive.derivation import derive
from recbf.model.load import parse_model
from support.cases import ROOT

DOUBLE, TRIPLE = "x = v; v = u", "x = v; v = a; a = u"
UNICYCLE = "x = v*cos(th); y = v*sin(th); th = u; v = w"
PLANE = "x = vx; y = vy; vx = u; vy = w"


def model_text(dynamics, psi, settings="", tables="", inputs=None):
    """Semicolons separate lines. A state with no rate is a velocity of `[mechanics]`."""
    rates = [[part.strip() for part in line.split("=")] for line in dynamics.split(";")]
    states = [state for state, *_ in rates]
    inputs = inputs or ["u", *(["w"] if "w" in dynamics and "w" not in states else [])]
    lines = [f"states = {states}", f"inputs = {inputs}", "[dynamics]"]
    lines += [f'{state} = "{rate[0]}"' for state, *rate in rates if rate]
    lines += [*tables.split(";"), "[constraints.c]", f'psi = "{psi}"', *settings.split(";")]
    return "\n".join(lines)


def judge(text, stages=(Stage.VERDICT, Stage.SCOPE), levels=2):
    """The result for the first constraint. No clock is involved, so load cannot change it."""
    derivation = derive(parse_model(text))
    runner, barrier = Stages(derivation), derivation.barriers[0]
    result = ConstraintResult(
        "c", barrier.constraint.method, barrier.relative_degree, barrier.order
    )
    for stage in stages:
        for level in range(levels):
            outcome = runner.run(CheckTask(stage, Effort(level), 0, result))
            result = outcome.result
            if outcome.settled:
                break
    return result


class _OwnProcess:
    """Does the worker's job in the caller's process, which saves starting one."""

    def __init__(self, derivation):
        self._stages = Stages(derivation)

    def submit(self, task):
        self._outcome = self._stages.run(task)

    def outcome(self, _seconds):
        return self._outcome

    def close(self):
        pass


@pytest.fixture
def command(recbf_command, monkeypatch, tmp_path):
    """Runs a command on a model's path or text, and gives its status and all that it prints."""
    monkeypatch.setattr("recbf.check.running.rounds.Worker", _OwnProcess)

    def run(name, model, *options):
        if isinstance(model, str):
            (tmp_path / "model.toml").write_text(model, encoding="utf-8")
            model = tmp_path / "model.toml"
        options += ("-o", tmp_path / "c") * (name == "generate")
        status, output, messages = recbf_command(name, model, "--timeout", 600, *options)
        return status, output if "--json" in options else output + messages

    return run


def fault(name):
    return ROOT / "tests/data/faults" / f"{name}.toml"


def condition(result, name):
    return next(one for one in result.conditions if one.name == name)


def assert_fails_in_c(compiled, point, row=0, alpha=lambda h: h):
    """h ≥ 0, L_g h = 0 and L_f h + α(h) < 0 in the generated code, up to rounding."""
    model = compiled.model
    ranged = any(parameter.name in point for parameter in model.parameters)
    parameters = [point[parameter.name] for parameter in model.parameters] if ranged else None
    state = [point[state.name] for state in model.states]
    h, lfh, lgh = (values[row] for values in compiled.eval(state, point.get("t", 0), parameters))
    assert h >= -1e-12
    assert abs(lgh).max() <= 1e-8 * max(1, abs(lfh))
    assert lfh + alpha(h) < 0
