"""The loop body of `NAME_eval_batch`: one state, with no branch."""

from __future__ import annotations

from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.names import ModelNames
from recbf.emit.optimise import optimise
from recbf.graph.node import Node
from recbf.model.types import TIME


def batch_body(derivation: Derivation, names: ModelNames) -> Body:
    outputs: dict[str, Node] = {}
    for row, barrier in zip(names.row_indices, derivation.barriers, strict=True):
        outputs[f"h[{row} * count + k]"] = barrier.h
        outputs[f"lfh[{row} * count + k]"] = barrier.lfh
        for column, entry in zip(names.input_indices, barrier.lgh, strict=True):
            outputs[f"lgh[({row} * {names.macro}_NU + {column}) * count + k]"] = entry
    roots = optimise(list(outputs.values()))
    # A local copy of the parameters lets the compiler move their work out of the loop.
    fields = zip(derivation.model.parameters, names.fields, strict=True)
    references = {TIME: "t[k]"} | {parameter: f"params.{field}" for parameter, field in fields}
    body = Body(names, roots, "count h lfh lgh params start stop large k", references, depth=3)
    body.sincos_statement = "large |= {};"
    body.load(derivation.model.states, (f"x[{i} * count + k]" for i in names.state_indices))
    body.assign(list(outputs), roots)
    return body
