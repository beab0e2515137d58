"""From the L_f h of `NAME_eval` to the b of the paper's row."""

from __future__ import annotations

from itertools import groupby

from recbf.derive.derivation import Derivation
from recbf.derive.gains import apply_gain
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.graph import build as b
from recbf.graph.node import Node


def offset_runs(derivation: Derivation) -> list[tuple[Node, Node, list[int]]]:
    """For consecutive rows with one α − margin: a symbol for their h, that gain, and the rows."""
    gains = [b.subtract(one.gains.filter_alpha, one.margin) for one in derivation.barriers]
    runs = ((gain, [i for i, _ in run]) for gain, run in groupby(enumerate(gains), lambda e: e[1]))
    return [(b.symbol(str(rows[0]), "filter"), gain, rows) for gain, rows in runs]


def offsets_body(derivation: Derivation, names: ModelNames) -> Body:
    """Adds α(h) − margin to b, which holds L_f h. Each root serves one of `offset_runs`."""
    runs = offset_runs(derivation)
    references = {
        h: f"h[{'i' if len(rows) > 1 else names.row_indices[rows[0]]}]" for h, _, rows in runs
    }
    values = optimise([apply_gain(gain, h) for h, gain, _ in runs])
    body = Body(names, values, "h a b i prediction", references)
    for (*_, rows), value in zip(runs, values, strict=True):
        if len(rows) == 1:
            body.statement(f"b[{names.row_indices[rows[0]]}] += {body.value(value)};")
        else:
            with body.block(f"for (int i = {rows[0]}; i < {rows[-1] + 1}; ++i)"):
                body.statement(f"b[i] += {body.value(value)};")
    return body
