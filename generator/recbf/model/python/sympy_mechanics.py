"""The equations of a LagrangesMethod, a KanesMethod or a System, as the table `mechanics`."""

from __future__ import annotations

from typing import Any

from recbf.model.document import Entry

_NOT_FORMED = (
    "the equations of motion have not been formed; first call `form_lagranges_equations()` of a "
    "LagrangesMethod, `kanes_equations(bodies, loads)` of a KanesMethod, "
    "or `form_eoms()` of a System"
)
_CONSTRAINED = (
    "the system has constraint equations, whose multipliers or dependent speeds recbf does not "
    "solve for; use independent coordinates and speeds, or solve for the rates and give `xdot`"
)


def is_method(value: object) -> bool:
    return hasattr(type(value), "forcing")


def equations_of(entry: Entry) -> tuple[dict[str, object], dict[object, object]]:
    """The table `mechanics`, and the rates of the coordinates where the method knows them."""
    method: Any = getattr(entry.value, "eom_method", entry.value)
    try:
        table = {
            "velocities": method.u,
            "mass_matrix": method.mass_matrix,
            "forces": method.forcing,
        }
    except (AttributeError, ValueError):
        entry.report.stop(entry.key, _NOT_FORMED)
    # A KanesMethod has no public name for its dependent speeds.
    if any(len(getattr(method, name, ())) for name in ("coneqs", "_udep")):
        entry.report.stop(entry.key, _CONSTRAINED)
    rates = method.kindiffdict() if hasattr(method, "kindiffdict") else {}
    return table, {rate.expr: value for rate, value in rates.items()}
