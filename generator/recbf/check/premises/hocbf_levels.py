"""What a HOCBF needs for h ≥ 0 to pass down its levels to ψ ≥ 0.

The filter keeps only the last level. Each one below follows through dψᵢ/dt = ψᵢ₊₁ − αᵢ(ψᵢ).
"""

from __future__ import annotations

from fractions import Fraction

from recbf.check.engines.query import nonzero, positive
from recbf.check.problem.inequality import Inequality
from recbf.check.results import Condition, Verdict
from recbf.derive.chain import Output
from recbf.derive.gains import apply_gain
from recbf.graph import build as b
from recbf.graph.node import Node

_LEVELS = "levels"
_LEAST_DEPTH = Fraction(1, 10**12)


def _intruders(inequality: Inequality, output: Output) -> dict[Node, Node]:
    """The coefficient in an output's rate of everything that h leaves out of it."""
    model = inequality.setting.model
    return dict(zip([*model.inputs, *model.disturbances], output.rates.entries[1:], strict=True))


def levels_follow(inequality: Inequality) -> Condition:
    setting = inequality.setting
    for count, output in enumerate(inequality.barrier.outputs[:-1]):
        for symbol, entry in _intruders(inequality, output).items():
            if entry is not b.ZERO and not setting.excludes([nonzero(setting.fix(entry))]):
                moved = "ψ" if count == 0 else "L_f ψ" if count == 1 else f"L_f^{count} ψ"
                message = (
                    f"{symbol.name} moves {moved} below the last level, where a HOCBF does not "
                    'see it, so h ≥ 0 does not keep ψ ≥ 0: use method = "recbf"'
                )
                return Condition(_LEVELS, Verdict.REFUTED, message)
    return Condition(_LEVELS, Verdict.PROVED, "nothing but f moves ψ below the last level")


def recovery_depth(inequality: Inequality, depth: Fraction) -> Fraction | None:
    """How far below 0 every level may start, so that none ever falls below −depth.

    ψᵢ ≥ −δᵢ is kept while ψᵢ₊₁ ≥ −δᵢ₊₁, if δᵢ₊₁ ≤ −αᵢ(−δᵢ).
    """
    setting = inequality.setting
    for alpha in inequality.barrier.gains.alpha:
        pull = setting.fix(apply_gain(alpha, b.number(-depth)))
        while not setting.excludes([positive(b.add(pull, b.number(depth)))]):
            depth /= 10
            if depth < _LEAST_DEPTH:
                return None
    return depth
