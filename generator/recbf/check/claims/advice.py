"""What to change in a model whose inequality fails."""

from __future__ import annotations

from recbf.check.engines.confirm import Witness
from recbf.check.problem.setting import Setting, to_float
from recbf.derive.barrier import Barrier
from recbf.derive.gains import apply_gain
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.model.types import Method

_NO_AUTHORITY = (
    "give the model an input that acts on ψ there, or a constraint that keeps it from such states"
)


def row_name(count: int) -> str:
    """The name of L_g L_f^count ψ."""
    return "L_g ψ" if count == 0 else "L_g L_f ψ" if count == 1 else f"L_g L_f^{count} ψ"


def _for_rectifiers(setting: Setting, barrier: Barrier, witness: Witness) -> str:
    gains, (psi, rate, *_) = barrier.gains, barrier.outputs
    raised = b.add(rate.value, apply_gain(gains.alpha[0], psi.value))
    # What the inequality loses to the disturbances and the margin.
    shape = barrier.shape
    calm = Derivative(dict(zip(shape.symbols, shape.rates, strict=True)))(shape.construction.h)
    loss = b.add(*shape.bind([calm]), b.negate(barrier.lfh), barrier.margin)
    roots = [raised, gains.epsilon[0], loss, gains.epsilon[-1], *barrier.switches]
    completed = setting.complete(witness, [setting.fix(root) for root in roots])
    if completed is None:
        return _NO_AUTHORITY
    first, epsilon, lost, last_epsilon, *switches = map(to_float, completed[1])
    if switches[-1] >= 0 and lost > max(last_epsilon, 0):
        causes = ["a disturbance"] * any(j < len(switches) for j in shape.disturbance_gains)
        causes += ["the margin"] * (barrier.margin is not b.ZERO)
        return (
            f"no input acts on h here, so ε = {last_epsilon:.6g} must cover the {lost:.6g} taken "
            f"from its rate by {' and '.join(causes)}: raise epsilon, or let `recbf tune` set it"
        )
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
        limit = "α allows" if barrier.margin is b.ZERO else "α and the margin allow"
        return f"L_g ψ = 0 while ψ falls faster than {limit}: {remedy}"
    if method is Method.RECBF:
        return _for_rectifiers(setting, barrier, witness)
    if 0 in barrier.shape.disturbance_gains and method is not Method.HOCBF:
        remedy = {
            Method.BREEDEN: 'use method = "recbf", with an epsilon that covers it',
            Method.BACKSTEPPING: "`virtual` must keep L_f ψ + α(ψ) ≥ 0 against the worst of it",
            Method.RECTIFIED_BACKSTEPPING: "`virtual` and epsilon together must cover it",
        }[method]
        return f"a disturbance moves ψ where no input acts on h: {remedy}"
    if method in (Method.HOCBF, Method.BREEDEN):
        return (
            'h asks for an input where none acts on it: try method = "recbf", or raise filter_alpha'
        )
    return "h asks for an input where none acts on it: `virtual` must itself keep L_f ψ + α(ψ) ≥ ε"
