"""The check of a model with a robot, on the same arm with accelerations for its inputs.

A torque is M·acceleration + bias, and M is invertible. So L_g h vanishes at the same states for
both inputs, and L_f h is the same there: the verdicts carry over, and never meet the dynamics.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

from recbf.check.premises.required import MASS_ASSUMPTION
from recbf.check.problem.coverage import covered_domain, covered_parameters
from recbf.check.report import Report
from recbf.check.reporting.remarks import loop_note
from recbf.check.results import Condition, ConstraintResult, Verdict
from recbf.derive.derivation import Derivation, derive
from recbf.model.types import Constraint, Controller, Model
from recbf.robot.parts import Arm, Control, Dynamics

_GAPS = (
    "not provable for every posture: near a singular one no joint can widen a gap, and an obstacle "
    "may come faster than the arm can leave. The filter's status tells when that happens"
)
_ENTANGLED = "not checked, since its h depends on the robot's dynamics"
_BY_CONSTRUCTION = Condition(
    "mass_matrix", Verdict.PROVED, "it is positive definite, since each link's inertia is physical"
)


def _checkable(derivation: Derivation) -> Iterator[Constraint]:
    """The constraints whose h is the same for both inputs, but for those between spheres."""
    model, system = derivation.model, derivation.system
    drives_more = any(rates.has_input for rates in system.explicit.values())
    for barrier in derivation.written.barriers:
        if not model.mechanics or (barrier.order == barrier.relative_degree and not drives_more):
            yield barrier.constraint
    yield from (one for one in model.constraints if one.group and not one.is_of_spheres)


def _kinematic(model: Model, constraints: tuple[Constraint, ...]) -> Model:
    assert model.controller
    # The verdicts are for continuous time, where neither a delay nor a sensor's error counts.
    plain = replace(
        model,
        robot=None,
        constraints=tuple(replace(one, group=None) for one in constraints),
        controller=Controller(model.controller.period),
        measurement_errors={},
        goals=(),
    )
    if not model.mechanics:
        return plain
    rates = {**model.dynamics, **dict(zip(model.mechanics.velocities, model.inputs, strict=True))}
    return replace(plain, dynamics=rates, mechanics=None, input_bounds={}, input_constraints={})


def _for_torques(result: ConstraintResult, model: Model, dynamics: Dynamics) -> ConstraintResult:
    if model.input_bounds or model.input_constraints:
        message = "the torques were not shown to be enough"
        result = replace(result, within_bounds=Verdict.UNKNOWN, bounds_message=message)
    if dynamics.is_definite:
        return result.with_conditions(_BY_CONSTRUCTION)
    return replace(result, assumptions=(*result.assumptions, MASS_ASSUMPTION))


def _unchecked(derivation: Derivation, arm: Arm, index: int) -> ConstraintResult:
    model = derivation.model
    constraint = model.constraints[index]
    if constraint.group:
        degree = order = 1 if arm.control is Control.VELOCITY else 2
    else:
        barrier = derivation.barriers[index]
        degree, order = barrier.relative_degree, barrier.order
    return ConstraintResult(
        constraint.name,
        constraint.method,
        degree,
        order,
        messages=(_GAPS if constraint.group else _ENTANGLED,),
        is_soft=constraint.penalty is not None,
        over=constraint.over.name if constraint.over else None,
        is_held=bool(constraint.group or derivation.barriers[index].held),
    )


def _notes(model: Model, arm: Arm, report: Report) -> Iterator[str]:
    yield from (note for note in report.notes if "recbf certify" not in note)
    yield f"{loop_note(model).partition(';')[0]}; try the sampled loop with `recbf simulate`"
    yield from arm.notes


def check_arm(derivation: Derivation, check: Callable[[Derivation], Report]) -> Report:
    model, arm = derivation.model, derivation.model.robot
    assert isinstance(arm, Arm)
    report = Report(
        model.name,
        (),
        covered_domain(derivation.written),
        covered_parameters(model),
        is_sampled=True,
    )
    if constraints := tuple(_checkable(derivation)):
        report = check(derive(_kinematic(model, constraints)))
    found, results = {result.name: result for result in report.constraints}, []
    for index, constraint in enumerate(model.constraints):
        result = found.get(constraint.name) or _unchecked(derivation, arm, index)
        if arm.dynamics and constraint.name in found:
            result = _for_torques(result, model, arm.dynamics)
        results.append(replace(result, group=constraint.group))
    return replace(report, constraints=tuple(results), notes=tuple(_notes(model, arm, report)))
