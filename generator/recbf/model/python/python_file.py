"""Run a Python model file, and report its exceptions as problems of the model."""

from __future__ import annotations

import importlib
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from types import ModuleType

from recbf.errors import ModelError, Place, Problem
from recbf.model.expressions.hints import SWITCH
from recbf.model.names import DEFAULT_MODEL_NAME, model_name, printable
from recbf.model.python.own_modules import Imports, imported_by_program, importing_afresh
from recbf.model.types import Model

_MODULE_NAME = "__recbf_model__"


@contextmanager
def _as_script(module: ModuleType, folder: Path) -> Iterator[None]:
    """Let the module import its neighbours, and leave no trace of that on disk or on the path."""
    search_path, wrote_bytecode = sys.path[:], sys.dont_write_bytecode
    sys.modules[_MODULE_NAME], sys.dont_write_bytecode = module, True
    # Last on the path, so that a neighbour called signal.py hides nothing that SymPy imports.
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        # Standard output carries the command's results.
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.modules.pop(_MODULE_NAME, None)
        sys.path[:], sys.dont_write_bytecode = search_path, wrote_bytecode


def _problem(error: BaseException, file: str, folder: Path) -> Problem:
    """The exception at the last line that the user wrote."""
    place, message = Place(file), str(error)
    for frame, line in traceback.walk_tb(error.__traceback__):
        name = frame.f_code.co_filename
        if name == file or Path(name).parent == folder:
            place = Place(name, line)
    if isinstance(error, SyntaxError) and Path(error.filename or "").suffix.lower() == ".py":
        place, message = Place(str(error.filename), error.lineno), error.msg
    if isinstance(error, SystemExit):
        return Problem(place, "the file exits while it is being read; it must only define `model`")
    if isinstance(error, TypeError) and "truth value of Relational" in message:
        cause = "Python cannot decide a comparison of symbols, as its `if`, `min` and `max` need"
        return Problem(place, f"{cause}; use SymPy's Min, Max, Abs or sign. {SWITCH}")
    summary = printable(" ".join(message.split())[:500])
    return Problem(place, f"{type(error).__name__}: {summary}".removesuffix(": "))


def _run(text: str, path: Path, imports: Imports, set_aside: Mapping[str, ModuleType]) -> Model:
    file, folder = str(path), imports.folder
    module = ModuleType(_MODULE_NAME)
    module.__file__ = str(path.absolute())
    try:
        with _as_script(module, folder), importing_afresh(imports, set_aside):
            exec(compile(text, file, "exec", dont_inherit=True), vars(module))
    except ModelError:
        raise
    except (Exception, SystemExit) as error:
        raise ModelError(_problem(error, file, folder)) from None
    model = vars(module).get("model")
    if not isinstance(model, Model):
        found = (
            "defines no `model`" if model is None else f"sets `model` to a {type(model).__name__}"
        )
        cause = f"the file {found}; write `model = recbf.build_model(…)` at its top level"
        raise ModelError(Problem(Place(file), cause))
    is_named = model.name != DEFAULT_MODEL_NAME or ("name",) in model.source.lines
    return replace(model, name=model_name(model.name if is_named else path.stem))


def run_model(text: str, path: Path) -> Model:
    """First from the files alone, which shows what they are.

    If the calling program has imported one of them, and perhaps changed its values, then the model
    is run again with that copy, as Python would.
    """
    imports, imported = Imports(path.resolve().parent), imported_by_program()
    model = from_files = None
    try:
        model = from_files = _run(text, path, imports, imported)
    except ModelError:
        if not any(imports.asked_for(*item) for item in imported.items()):
            raise
    shared = [name for name, module in imported.items() if imports.asked_for(name, module)]
    if shared or not model:
        namesakes = imports.places.keys() - shared
        model = _run(text, path, imports, {n: imported[n] for n in namesakes & imported.keys()})
    warnings = model.warnings
    if from_files and from_files != model:
        cause = (
            f"the model uses this program's copy of {', '.join(shared)}, and the files would give "
            "another model; if one has been edited, reload it with importlib.reload"
        )
        warnings = (Problem(Place(str(path)), cause), *warnings)
    files = (str(path), *sorted(map(str, imports.files - {path.absolute()})))
    return replace(model, source=replace(model.source, files=files), warnings=warnings)
