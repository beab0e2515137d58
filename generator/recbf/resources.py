"""Where the templates and the C runtime are: inside an installed package, or in the checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def _data_dir(name: str) -> Path:
    installed = _PACKAGE / name
    return installed if installed.is_dir() else _PACKAGE.parents[1] / name


def templates_dir() -> Path:
    return _data_dir("templates")


def runtime_dir() -> Path:
    return _data_dir("runtime")
