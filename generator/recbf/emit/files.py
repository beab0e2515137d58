"""The set of C files for some models."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from recbf.derive.derivation import Derivation
from recbf.derive.summary import summary
from recbf.emit.batch import CHUNK, BatchWriter
from recbf.emit.c_names import ModelNames
from recbf.emit.clashes import BATCH_FILES, MODEL_FILES, refuse_clashes
from recbf.emit.domains import defined_body
from recbf.emit.filter import plan_filter
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.emit.reserved import FILTER_LOCALS
from recbf.emit.row_functions import RowFunctions
from recbf.emit.schedule import EvalWriter
from recbf.emit.timing import timing
from recbf.emit.validation import covers_delay_body, valid_body
from recbf.errors import ModelError, Problem
from recbf.graph.balls import constant_value
from recbf.graph.build import UndefinedError
from recbf.graph.node import Node
from recbf.model.types import Model
from recbf.resources import runtime_dir

RUNTIME_FILES = ("recbf.h", "recbf.c")


@dataclass(frozen=True)
class Options:
    precision: Precision = Precision.DOUBLE
    runtime: bool = True
    batch: bool = False


def model_file_names(model: Model, batch: bool = False) -> list[str]:
    endings = (
        *MODEL_FILES,
        *(model.robot.c_files if model.robot else ()),
        *(BATCH_FILES if batch else ()),
    )
    return [model.name + ending for ending in endings]


def file_names(models: Sequence[Model], options: Options) -> list[str]:
    own = [name for model in models for name in model_file_names(model, options.batch)]
    return own + list(RUNTIME_FILES if options.runtime else ())


def _command(model: Model, precision: Precision) -> str:
    source = PurePath(next(iter(model.source.files), model.source.file)).name or "MODEL"
    single = " --precision single" if precision is Precision.SINGLE else ""
    return f"recbf generate {shlex.quote(source)} -o DIR{single}"


def _literal(model: Model, precision: Precision, value: Node, *key: str) -> str:
    try:
        return precision.literal(constant_value(value))
    except UndefinedError as error:
        raise ModelError(Problem(model.source.place(*key), str(error))) from None


def _default_literals(model: Model, precision: Precision) -> list[str]:
    defaults = model.parameters.items()
    return [_literal(model, precision, value, "parameters", p.name) for p, value in defaults]


def _item_literals(model: Model, precision: Precision) -> dict[str, list[list[str]]]:
    return {
        items.name: [
            [_literal(model, precision, item[f], "lists", items.name) for f in items.fields]
            for item in items.items
        ]
        for items in model.lists
    }


def _filter_roots(derivation: Derivation) -> list[Node]:
    barriers = (node for one in derivation.written.barriers for node in (one.lfh, one.h, *one.lgh))
    side_rows = (*derivation.goal_rows, *derivation.input_rows)
    return [*barriers, *(node for row in side_rows for node in (*row.a, row.b))]


def _code_context(derivation: Derivation, names: ModelNames) -> dict[str, object]:
    """The statements of `NAME.c` and `NAME_filter.c`, and the helpers that they call."""
    model, evaluation = derivation.model, EvalWriter(derivation, names)
    names = names.in_file(_filter_roots(derivation), FILTER_LOCALS)
    rows, plan = RowFunctions(derivation, names), plan_filter(derivation, names)
    tests = {
        "valid": valid_body(model, names),
        "covers_delay": covers_delay_body(model, names),
        "defined": defined_body(derivation.written, names),
    }
    bodies = evaluation.body, *tests.values()
    helpers = rows.helpers.union(plan.helpers, *(body.helpers for body in bodies if body))
    robot = model.robot.firmware_code(model, names.precision) if model.robot else None
    return tests | {
        "eval": evaluation,
        "robot": robot,
        "rows": rows,
        "plan": plan,
        "total": f"{names.macro}_{'NROWS' if names.side_indices else 'NH'}",
        "prediction": derivation.prediction,
        "shared_helpers": helpers | robot.helpers | robot.eval_helpers if robot else helpers,
    }


def _render_files(derivation: Derivation, precision: Precision, batch: bool) -> dict[str, str]:
    model = derivation.model
    names = ModelNames(model, precision)
    context = {
        "model": model,
        "command": _command(model, precision),
        "summary": summary(derivation),
        "defaults": _default_literals(model, precision),
        "default_items": _item_literals(model, precision),
        **_code_context(derivation, names),
        "batch": BatchWriter(derivation, names) if batch else None,
        "timing": timing(model.controller, names) if model.controller else None,
        "chunk": CHUNK,
        "largest_index": model.row_ranges[-1].stop * len(model.inputs),
    }
    return {
        file: render(f"model{file.removeprefix(model.name)}.j2", names, **context)
        for file in model_file_names(model, batch)
    }


def generate_files(
    derivation: Derivation, precision: Precision = Precision.DOUBLE, batch: bool = False
) -> dict[str, str]:
    """The text of one model's files, by name, without the runtime."""
    try:
        return _render_files(derivation, Precision(precision), batch)
    except UndefinedError as error:
        raise ModelError(Problem(derivation.model.source.place(), str(error))) from None


def runtime_files() -> dict[str, str]:
    return {name: (runtime_dir() / name).read_text(encoding="utf-8") for name in RUNTIME_FILES}


def all_files(derivations: Sequence[Derivation], options: Options) -> dict[str, str]:
    each = [(d.model, generate_files(d, options.precision, options.batch)) for d in derivations]
    refuse_clashes(each)
    files = {name: text for _, own in each for name, text in own.items()}
    return files | (runtime_files() if options.runtime else {})
