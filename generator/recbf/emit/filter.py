"""The model's own parts of `NAME_filter.c`: α(h), bounds, weights and penalties."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from recbf.derive.derivation import Derivation
from recbf.derive.gains import apply_gain
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.types import Interval, Model

_INFINITY = b.symbol("infinity", "filter")
_FILTER_WORDS = "u_nominal u info h a b lower upper weight penalty problem work status"


def offsets_body(derivation: Derivation, names: ModelNames) -> Body:
    """Adds α(h) to b, which holds L_f h."""
    alphas = [barrier.gains.filter_alpha for barrier in derivation.barriers]
    runs = [
        (alpha, [i for i, _ in run]) for alpha, run in groupby(enumerate(alphas), lambda e: e[1])
    ]
    references: dict[Node, str] = {}
    values = []
    for alpha, rows in runs:
        h = b.symbol(str(rows[0]), "filter")
        references[h] = f"h[{'i' if len(rows) > 1 else names.row_indices[rows[0]]}]"
        values.append(apply_gain(alpha, h))
    values = optimise(values)
    body = Body(names, values, "h a b i finite_inputs", references)
    for (_, rows), value in zip(runs, values, strict=True):
        if len(rows) == 1:
            body.statement(f"b[{names.row_indices[rows[0]]}] += {body.value(value)};")
        else:
            with body.block(f"for (int i = {rows[0]}; i < {rows[-1] + 1}; ++i)"):
                body.statement(f"b[i] += {body.value(value)};")
    return body


@dataclass(frozen=True)
class Settings:
    """Declarations of the optional arrays of `recbf_problem`, and which of them exist."""

    body: Body
    arrays: Sequence[str]


def _arrays(model: Model) -> dict[str, list[Node]]:
    bounds = [model.input_bounds.get(u, Interval()) for u in model.inputs]
    given = {
        "lower": ([bound.low for bound in bounds], b.negate(_INFINITY)),
        "upper": ([bound.high for bound in bounds], _INFINITY),
        "weight": ([model.input_weights.get(u) for u in model.inputs], b.ONE),
        "penalty": ([constraint.penalty for constraint in model.constraints], b.ZERO),
    }
    return {
        name: [value or default for value in values]
        for name, (values, default) in given.items()
        if any(values)
    }


def settings(model: Model, names: ModelNames) -> Settings:
    arrays = _arrays(model)
    roots = optimise([value for values in arrays.values() for value in values])
    body = Body(names, roots, _FILTER_WORDS, {_INFINITY: f"({names.precision.c_type})INFINITY"})
    remaining = iter(roots)
    for name, values in arrays.items():
        storage = "static const" if all(value.is_constant for value in values) else "const"
        size = f"{names.macro}_{'NH' if name == 'penalty' else 'NU'}"
        entries = ", ".join(body.value(next(remaining)) for _ in values)
        body.statement(f"{storage} {names.precision.c_type} {name}[{size}] = {{{entries}}};")
    return Settings(body, list(arrays))


def outside_body(derivation: Derivation, names: ModelNames) -> Body | None:
    """Tests the margins that, beside h, bound the safe set of a high-order CBF."""
    margins = [margin for barrier in derivation.barriers for margin in barrier.safe_set[:-1]]
    if not margins:
        return None
    margins = optimise(margins)
    body = Body(names, margins, "")
    body.load(derivation.model.states, (f"x[{index}]" for index in names.state_indices))
    body.statement(f"return !({body.all_not_negative(margins)});")
    return body
