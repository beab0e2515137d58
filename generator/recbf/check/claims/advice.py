"""What to change in a model whose inequality fails."""

from __future__ import annotations

from recbf.check.engines.confirm import Witness
from recbf.check.problem.setting import Setting, to_float
from recbf.derive.barrier import Barrier
from recbf.derive.gains import apply_gain
from recbf.graph import build as b
from recbf.model.types import Method

_NO_AUTHORITY = "leave such states out of [domain], or give the model an input that acts on ψ there"


def row_name(count: int) -> str:
    """The name of L_g L_f^count ψ."""
    return "L_g ψ" if count == 0 else "L_g L_f ψ" if count == 1 else f"L_g L_f^{count} ψ"


def _for_rectifiers(setting: Setting, barrier: Barrier, witness: Witness) -> str:
    gains, (psi, rate, *_) = barrier.gains, barrier.outputs
    raised = b.add(rate.value, apply_gain(gains.alpha[0], psi.value))
    roots = [raised, gains.epsilon[0], *barrier.switches]
    completed = setting.complete(witness, [setting.fix(root) for root in roots])
    if completed is None:
        return _NO_AUTHORITY
    first, epsilon, *switches = map(to_float, completed[1])
    if max(switches) >= 0:
        return (
            "a rectifier is idle here, yet the inequality fails: let no α, filter_alpha included, "
            "be below the one before it, and no ε be negative or above the one before it"
        )
    cause = (
        "the inputs' effects on h cancel"
        if len(barrier.shape.slopes) > 1
        else f"{row_name(barrier.order - 1)} = 0"
    )
    if 0 <= first < epsilon:
        excess = f"ε = {epsilon:.6g} exceeds L_f ψ + α(ψ) = {first:.6g}"
        return f"{excess} where {cause}: lower ε or raise α"
    return f"L_f ψ + α(ψ) = {first:.6g} is negative where {cause}: {_NO_AUTHORITY}"


def advice(setting: Setting, barrier: Barrier, witness: Witness) -> str:
    method = barrier.constraint.method
    if barrier.order == 1:
        later = setting.system.rates(barrier.outputs[0].rates.drift).has_input
        remedy = "an input also acts through L_f ψ, so try order = 2" if later else _NO_AUTHORITY
        return f"L_g ψ = 0 while ψ falls faster than α allows: {remedy}"
    if method is Method.RECBF:
        return _for_rectifiers(setting, barrier, witness)
    if method in (Method.HOCBF, Method.BREEDEN):
        return (
            'h asks for an input where none acts on it: try method = "recbf", or raise filter_alpha'
        )
    return "h asks for an input where none acts on it: `virtual` must itself keep L_f ψ + α(ψ) ≥ ε"
