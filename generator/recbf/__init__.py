"""Rectified control barrier functions: from a model to a checked C safety filter."""

from importlib import import_module
from typing import TYPE_CHECKING

from recbf.errors import ModelError, NoGainsError, NotProvedError, RecbfError

if TYPE_CHECKING:
    from recbf.api import check_model, diff, explain, export_model, generate
    from recbf.certify.api import certify_model
    from recbf.certify.certificate import Certificate
    from recbf.derive.formulas import derive_model
    from recbf.model.load import load_model
    from recbf.model.python.from_sympy import build_model
    from recbf.model.python.stand_ins import clamp, norm, smooth_max, smooth_min, table, wrap
    from recbf.model.types import Model
    from recbf.simulate.api import compile_model, simulate_model
    from recbf.tune.api import tune_model

__all__ = [
    "Certificate",
    "Model",
    "ModelError",
    "NoGainsError",
    "NotProvedError",
    "RecbfError",
    "build_model",
    "certify_model",
    "check_model",
    "clamp",
    "compile_model",
    "derive_model",
    "diff",
    "explain",
    "export_model",
    "generate",
    "load_model",
    "norm",
    "simulate_model",
    "smooth_max",
    "smooth_min",
    "table",
    "tune_model",
    "wrap",
]

# Everything else is in recbf.api. Importing on first use keeps `recbf --help` quick.
_HOMES = {
    "Certificate": "recbf.certify.certificate",
    "Model": "recbf.model.types",
    "build_model": "recbf.model.python.from_sympy",
    "certify_model": "recbf.certify.api",
    "compile_model": "recbf.simulate.api",
    "derive_model": "recbf.derive.formulas",
    "load_model": "recbf.model.load",
    "simulate_model": "recbf.simulate.api",
    "tune_model": "recbf.tune.api",
    **dict.fromkeys(
        ("clamp", "norm", "smooth_max", "smooth_min", "table", "wrap"),
        "recbf.model.python.stand_ins",
    ),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'recbf' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "recbf.api")), name)


def __dir__() -> list[str]:
    return __all__
