"""What a reader must know besides the verdicts, as far as the model itself shows it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from recbf.check.reporting.name_lists import name_list
from recbf.check.results import TIGHTENED_ROWS, Condition, Verdict
from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.derivative import differentiate
from recbf.graph.node import Node, Op, symbols_in
from recbf.graph.rewrite import substitute, without_aliases
from recbf.graph.text import brief
from recbf.model.types import Model


def _at_defaults(model: Model, node: Node) -> float:
    """NaN unless the node is a number there."""
    try:
        (value,) = substitute([node], model.parameters)
        return constant_value(value) if value.is_constant else math.nan
    except b.UndefinedError:
        return math.nan


def _names(barriers: Sequence[Barrier]) -> str:
    return name_list([barrier.constraint.name for barrier in barriers])


def loop_note(model: Model) -> str:
    """Which loop the verdicts speak of."""
    if model.controller is None:
        ignored = ", with exact measurements" if model.measurement_errors else ""
        return (
            f"the proof is for continuous time{ignored}; for a filter that runs at a period, "
            "add a [controller]"
        )
    left_out = ["the held input"]
    left_out += ["the delay"] * bool(model.controller.delay)
    left_out += ["measurement errors"] * bool(model.measurement_errors)
    *first, last = left_out
    listed = f"{', '.join(first)} or {last}" if first else last
    alone = ", takes each constraint alone," if len(model.constraints) > 1 else ""
    return (
        f"the proof is for continuous time{alone} and says nothing of {listed}; "
        "`recbf certify` and --strict judge the sampled loop"
    )


def unjudged_rows(model: Model) -> Iterator[Condition]:
    """Measurement errors change the filter's rows, and only a certificate judges those."""
    if model.measurement_errors and model.controller is None:
        message = (
            "[measurement_errors] make the filter ask for more than was checked, so it may be "
            "infeasible at a safe state: add a [controller], and run `recbf certify`"
        )
        yield Condition(TIGHTENED_ROWS, Verdict.UNKNOWN, message)


def _measured_parameters(model: Model) -> Iterator[str]:
    written = list(model.dynamics.values())
    if model.mechanics:
        written += [
            *model.mechanics.forces,
            *(x for row in model.mechanics.mass_matrix for x in row),
        ]
    held = set(symbols_in(written))
    if names := [p.name for p in model.parameters if p in model.domain and p in held]:
        yield (
            f"the filter must be told the true value of {name_list(names)}: a range in [domain] "
            "is no robustness. Declare what is not measured in [disturbances]"
        )
    in_psi = set(symbols_in(constraint.psi for constraint in model.constraints)) - held
    if names := [p.name for p in model.parameters if p in model.domain and p in in_psi]:
        yield (
            f"the filter must be told the true value of {name_list(names)}, which the proof takes "
            "as constant during a run. What moves is a state, with a rate from [disturbances]"
        )


def _sampling_hazards(model: Model, hard: Sequence[Barrier]) -> Iterator[str]:
    if periods := [scenario.period for scenario in model.scenarios if scenario.period]:
        yield (
            f"a scenario holds the input for {max(periods):g} s, and this filter does not allow "
            f"for that: add [controller] with period = {max(periods):g}"
        )
    abrupt = [
        barrier
        for barrier in hard
        if barrier.constraint.method.uses_gamma
        and any(_at_defaults(model, epsilon) == 0 for epsilon in barrier.gains.epsilon)
    ]
    if abrupt:
        yield (
            f"ε = 0 in {_names(abrupt)}: the input jumps where the rectifier starts to act, and a "
            "sampled loop can chatter through the limit. Add a [controller], or set epsilon above 0"
        )


def _one_sided_limits(model: Model, psi: Node) -> tuple[Node, Node] | None:
    """The two factors of a ψ that is k·(L² − (x − c)²) in one state."""
    states = [symbol for symbol in symbols_in([psi]) if symbol not in model.parameters]
    if len(states) != 1 or states[0] not in model.states:
        return None
    (x,), (psi,) = states, without_aliases([psi])
    slope = differentiate(psi, x)
    weight = b.divide(differentiate(slope, x), b.number(-2))
    if not _at_defaults(model, weight) > 0:
        return None
    centre = b.divide(substitute([slope], {x: b.ZERO})[0], b.scale(2, weight))
    square = b.divide(substitute([psi], {x: centre})[0], weight)
    if not _at_defaults(model, square) > 0:
        return None
    is_square = square.op is Op.INTEGER_POWER and square.numbers[0] == 2
    half_width = square.args[0] if is_square else b.call(Op.SQRT, square)
    offset = b.subtract(x, centre)
    return b.subtract(half_width, offset), b.add(half_width, offset)


def _two_sided_limits(model: Model, hard: Sequence[Barrier]) -> Iterator[str]:
    found = [
        (barrier, limits)
        for barrier in hard
        if barrier.relative_degree > 1
        and (limits := _one_sided_limits(model, barrier.constraint.psi))
    ]
    if found:
        first, (upper, lower) = found[0]
        which = f" for {first.constraint.name}" if len(found) > 1 else ""
        yield (
            f"{_names([barrier for barrier, _ in found])}: midway between the two limits every "
            "speed counts as safe, which no bounded input can keep. Write two one-sided limits, "
            f'psi = "{brief(upper)}" and psi = "{brief(lower)}"{which}'
        )


def model_warnings(derivation: Derivation) -> Iterator[str]:
    model = derivation.model
    hard = [barrier for barrier in derivation.barriers if barrier.constraint.penalty is None]
    yield from _measured_parameters(model)
    if model.controller is None:
        yield from _sampling_hazards(model, hard)
    if model.input_bounds or model.input_constraints:
        yield from _two_sided_limits(model, hard)
