"""How a master must step an FMU for the loop to be the one that the model describes."""

from __future__ import annotations

import math

from recbf.errors import Problem
from recbf.export.start import usual_period
from recbf.model.types import Model

# A delay this close to a whole share of the period is that share.
_ROUNDING = 1e-9


def suggested_step(model: Model) -> float:
    """The longest that divides the period and that the delay, if there is one, can absorb."""
    period = usual_period(model)
    if not (model.controller and model.controller.delay):
        return period
    return period / max(1, math.ceil(period / model.controller.delay - _ROUNDING))


def timing_warning(model: Model) -> Problem | None:
    """What an FMU can neither enforce nor see: when the master gives its output to the plant."""
    if not model.controller:
        return None
    if not model.controller.delay:
        return Problem(
            model.source.place("controller"),
            "with no delay, the FMU's loop is the model's only if the master sets the states, "
            "steps the FMU, gets the input, and then steps the plant over the same interval. A "
            "master that gets, sets and then steps, as many do, applies each input one step late, "
            "and the plant can pass a limit with status 0. For such a master set `delay` to its "
            "step, and tune and certify again",
        )
    delay, step = float(model.controller.delay), suggested_step(model)
    rest = f"{delay - step:g} s" if delay - step > _ROUNDING * step else "nothing"
    return Problem(
        model.source.place("controller", "delay"),
        f"the FMU does not delay its output, so the rig must add {delay:g} s, less one step if "
        f"the master gets, sets and then steps: that leaves {rest} at the suggested step of "
        f"{step:g} s. Otherwise the plant can pass a limit with status 0",
    )
