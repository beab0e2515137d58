"""Rectified control barrier functions: from a model to a checked C safety filter."""

from importlib import import_module
from typing import TYPE_CHECKING

from recbf.errors import ModelError, NotProvedError, RecbfError

if TYPE_CHECKING:
    from recbf.api import check_model, diff, explain, generate
    from recbf.model.from_sympy import build_model
    from recbf.model.load import load_model
    from recbf.model.types import Model

__all__ = [
    "Model",
    "ModelError",
    "NotProvedError",
    "RecbfError",
    "build_model",
    "check_model",
    "diff",
    "explain",
    "generate",
    "load_model",
]

# Everything else is in recbf.api. Importing on first use keeps `recbf --help` quick.
_HOMES = {
    "Model": "recbf.model.types",
    "build_model": "recbf.model.from_sympy",
    "load_model": "recbf.model.load",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'recbf' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "recbf.api")), name)


def __dir__() -> list[str]:
    return __all__
