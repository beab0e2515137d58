"""Lists what a program can rely on, one fact to a line, for whichever recbf is imported."""

import argparse
import inspect
import re
import sys
import tempfile
import typing
from pathlib import Path

import recbf
from recbf.cli import _parser


def _signature(owner, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue
        position = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{owner}({position}: {parameter.name}{default})"


def _members(owner, value):
    kind = value if inspect.isclass(value) else type(value)
    for name in sorted({*dir(value), *getattr(kind, "__dataclass_fields__", ())}):
        if not name.startswith("_") and not hasattr(tuple, name):
            yield f"{owner}.{name}"
            if inspect.isfunction(method := getattr(kind, name, None)):
                yield from _signature(f"{owner}.{name}", method)
    if isinstance(value, tuple):
        yield f"{owner} unpacks as {', '.join(value._fields)}"


def _keys(path, value):
    if isinstance(value, list):
        for item in value:
            yield from _keys(f"{path}[]", item)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from _keys(f"{path}.{key}", item)


def _commands():
    (commands,) = (one for one in _parser()._actions if isinstance(one, argparse._SubParsersAction))
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar or action.dest]:
                yield f"recbf {name} {flag}: takes {action.nargs}, default {action.default}"
                yield from (f"recbf {name} {flag} {choice}" for choice in action.choices or ())


def facts(path):
    """`path` is a model with input bounds and a scenario."""
    yield from _commands()
    for name in recbf.__all__:
        value = getattr(recbf, name)
        if inspect.isfunction(value):
            yield from _signature(name, value)
        elif inspect.isclass(value):
            yield from (f"{name} is {base.__name__}" for base in value.__mro__)
    model = recbf.load_model(path)
    report, compiled = recbf.check_model(model), recbf.compile_model(model)
    run, x = recbf.simulate_model(model, duration=0.01), [0.0] * len(model.states)
    results = {
        "model": model,
        "report": report,
        "report.constraints[]": report.constraints[0],
        "compiled": compiled,
        "compiled.eval()": compiled.eval(x),
        "compiled.filter()": compiled.filter(x, [0.0] * len(model.inputs)),
        "run": run,
        "tuning": typing.get_type_hints(recbf.tune_model)["return"],
        "ModelError()": recbf.ModelError(),
        "NotProvedError()": recbf.NotProvedError({}),
    }
    for owner, value in results.items():
        yield from _members(owner, value)
    yield from _keys("check --json ", report.to_json())


def _sampled_facts(models):
    """Of what the functions for sampled loops and robots return."""
    text = (models / "aircraft_gusts.toml").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")

        def changed(old, new):
            assert old in text
            path.write_text(text.replace(old, new), encoding="utf-8")
            return recbf.load_model(path)

        refuted = recbf.certify_model(changed("u = [-3, 3]", "u = [-0.5, 0.5]"))
        late = changed("period = 0.01", "period = 0.01\ndelay = 0.01")
        unproved = recbf.certify_model(
            models / "aircraft_gusts.toml", precision="single", timeout=10
        )
    compiled, derived = recbf.compile_model(late), recbf.derive_model(late)
    arm = recbf.load_model(models / "robot_arm.toml")
    results = {
        "certificate": refuted,
        "certificate.counterexample": refuted.counterexample,
        "certificate.findings": refuted.findings,
        "certificate.proof": unproved.proof,
        "certificate.proof.gaps[]": unproved.proof.gaps[0],
        "compiled.rows()": compiled.rows([0, 0]),
        "compiled.filter_delayed()": compiled.filter_delayed([0, 0], [[0]], [0]),
        "derived": derived,
        "derived.constraints[]": derived.constraints["nose_up"],
        "model.controller": late.controller,
        "model.constraints[]": late.constraints[0],
        "model.scenarios[]": late.scenarios[0],
        "model.lists[]": arm.lists[0],
        "model.robot": arm.robot,
        "model.robot.joints[]": arm.robot.joints[0],
        "model.robot.clearance": arm.robot.clearance,
        "tuning.after": typing.get_type_hints(typing.get_type_hints(recbf.tune_model)["return"])[
            "after"
        ],
    }
    for owner, value in results.items():
        yield from _members(owner, value)
    yield from _keys("certify --json ", refuted.to_json())


def listing(models):
    """`models` is a release's folder of examples."""
    found = [*facts(models / "jerk_limited.toml")]
    if (models / "robot_arm.toml").exists():
        found += _sampled_facts(models)
    return list(dict.fromkeys(re.sub(r" at 0x\w+", "", fact) for fact in found))


if __name__ == "__main__":
    print("\n".join(listing(Path(sys.argv[1]))))
