"""A scenario as TOML."""

from __future__ import annotations

import tomlkit


def _inline(value: object) -> object:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(entry) for key, entry in value.items()})
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    return value


def scenario_text(**keys: object) -> str:
    """A [simulation] table with one line for each key that is neither 0 nor empty."""
    table = tomlkit.table()
    table.update({key: _inline(value) for key, value in keys.items() if value})
    return tomlkit.dumps({"simulation": table}).strip()
