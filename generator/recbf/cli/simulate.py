"""run a scenario in closed loop through the generated C"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from recbf.cli.common import FAILED, FINE, add_model, add_precision, say, seconds
from recbf.errors import RecbfError

if TYPE_CHECKING:
    from recbf.model.types import Model

_METHODS = ("recbf", "hocbf", "breeden", "backstepping", "rectified_backstepping", "none")


def _period(text: str) -> float | str:
    return "continuous" if text in ("continuous", "0") else seconds(text)


def configure(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add = parser.add_argument
    add("--scenario", metavar="N", type=int, default=1, help="counted from 1 (default: 1)")
    add(
        "--method",
        metavar="M",
        action="append",
        choices=_METHODS,
        help=f"for every constraint: {', '.join(_METHODS)} (unfiltered); repeat to compare",
    )
    add(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="change a parameter, an initial state or LIST_count; may be repeated",
    )
    add("--period", metavar="DT", type=_period, help="sample and hold; 0 for continuous time")
    add("--duration", metavar="SECONDS", type=seconds, help="default: the scenario's")
    add("--seed", metavar="N", type=int, help="of the sensors' errors (default: the scenario's)")
    add_precision(parser)
    add("--csv", metavar="FILE", type=Path, help="with several methods, FILE-METHOD.csv for each")
    add("--plot", metavar="FILE", type=Path, help="a .png, .svg or .pdf of the run against time")
    add("--phase", metavar="X,Y", help="make --plot the phase plane of these two states")


def _values(settings: list[str]) -> dict[str, float]:
    from recbf.graph.balls import constant_value
    from recbf.graph.build import UndefinedError
    from recbf.model.load import parse_constant
    from recbf.model.names import quoted

    values = {}
    for setting in settings:
        name, equals, text = map(str.strip, setting.partition("="))
        if not (name and equals):
            raise RecbfError(f"--set needs NAME=VALUE, not {quoted(setting)}")
        try:
            values[name] = constant_value(parse_constant(text, key=f"--set {name}"))
        except UndefinedError as error:
            raise RecbfError(f"--set {name}: {error}") from None
    return values


def _csv_paths(path: Path | None, methods: list[str | None]) -> list[Path]:
    if path is None:
        return []
    if len(methods) == 1 or not path.name:
        return [path]
    return [path.with_name(f"{path.stem}-{method}{path.suffix}") for method in methods]


def _check_outputs(arguments: argparse.Namespace, model: Model, tables: list[Path]) -> None:
    from recbf.simulate import plot
    from recbf.simulate.output import check_target

    if arguments.phase and not arguments.plot:
        raise RecbfError("--phase chooses what --plot FILE draws, so it needs that too")
    if arguments.plot:
        plot.check_request(model, arguments.plot, arguments.phase)
    taken = {arguments.model.resolve(): "the model"}
    for path in filter(None, [*tables, arguments.plot]):
        check_target(path)
        if path.resolve() in taken:
            raise RecbfError(f"{path}: not written, because it is also {taken[path.resolve()]}")
        taken[path.resolve()] = "the CSV"


def run(arguments: argparse.Namespace) -> int:
    from recbf.model.load import as_model
    from recbf.simulate.api import simulate_model
    from recbf.simulate.output import Writer, write_csv, write_whole
    from recbf.simulate.plot import write_plot

    model = as_model(arguments.model)
    methods = list(dict.fromkeys(arguments.method or [None]))
    tables = _csv_paths(arguments.csv, methods)
    _check_outputs(arguments, model, tables)
    simulate = partial(
        simulate_model,
        model,
        scenario=arguments.scenario,
        values=_values(arguments.set),
        period=arguments.period,
        duration=arguments.duration,
        precision=arguments.precision,
        progress=True,
        seed=arguments.seed,
    )
    runs = [simulate(method=method) for method in methods]
    for warning in dict.fromkeys(text for one in runs for text in one.derivation.warnings()):
        say(f"warning: {warning}")
    print("\n".join(one.summary() for one in runs), flush=True)
    writers: dict[Path, Writer] = {
        path: partial(write_csv, one) for path, one in zip(tables, runs, strict=False)
    }
    if arguments.plot:
        writers[arguments.plot] = partial(write_plot, runs, arguments.plot, arguments.phase)
    write_whole(writers)
    for path in writers:
        say(f"wrote {path}")
    return FINE if all(one.safe for one in runs) else FAILED
