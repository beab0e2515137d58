"""What `NAME_filter.c` puts around the barrier rows: the solver for its shape, and its data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from itertools import groupby

from recbf.derive.derivation import Derivation
from recbf.derive.side_rows import SideRow
from recbf.emit.body import Body, assignments
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.emit.reserved import FILTER_LOCALS
from recbf.graph import build as b
from recbf.graph.node import Node
from recbf.model.types import Interval, Model

_INFINITY = b.symbol("infinity", "filter")
# What a robot's filter declares beside the settings.
_ROBOT_LOCALS = "z wanted nominal settings equations motion least_z most_z setup qp lead"
# A filter whose arrays take more bytes than this can get them from its caller.
_LARGEST_FRAME = 2048


class Solver(StrEnum):
    ONE_INPUT = auto()
    ONE_ROW = auto()
    GENERAL = auto()


@dataclass(frozen=True)
class FilterPlan:
    """The rows are the barriers', then the goals', then the input constraints'."""

    solver: Solver
    rows: int
    side_rows: Body | None
    cost: Body | None
    penalties: Body | None
    # Declares those of lower, upper and weight that are in `arrays`.
    settings: Body
    arrays: Sequence[str]
    frame_bytes: int
    has_workspace: bool

    @property
    def helpers(self) -> set[str]:
        bodies = self.side_rows, self.cost, self.penalties, self.settings
        return {helper for body in bodies if body for helper in body.helpers}


def _states(model: Model, names: ModelNames) -> dict[Node, str]:
    return {state: f"x[{i}]" for state, i in zip(model.states, names.state_indices, strict=True)}


def _entries(row: SideRow) -> list[Node]:
    """A goal whose penalty is 0 at run time asks nothing; to the solver it would be a hard row."""
    if row.penalty is None or row.penalty.is_constant:
        return [*row.a, row.b]
    switch = b.negate(row.penalty)
    return [b.select(switch, entry, b.ZERO) for entry in (*row.a, row.b)]


def _side_rows(derivation: Derivation, names: ModelNames) -> Body | None:
    outputs: dict[str, Node] = {}
    for i, row in enumerate((*derivation.goal_rows, *derivation.input_rows)):
        targets = [f"a[({i} * {names.macro}_NU) + {u}]" for u in names.input_indices]
        outputs |= zip([*targets, f"b[{i}]"], _entries(row), strict=True)
    return assignments(names, outputs, _states(derivation.model, names), "a b") if outputs else None


def _cost(model: Model, names: ModelNames) -> Body | None:
    if not model.cost_matrix:
        return None
    outputs = {
        f"cost[({row} * {names.macro}_NU) + {column}]": entry
        for row, entries in zip(names.input_indices, model.cost_matrix, strict=True)
        for column, entry in zip(names.input_indices, entries, strict=True)
    }
    return assignments(names, outputs, _states(model, names), "cost")


def _soft_runs(model: Model) -> list[tuple[range, Node]]:
    """Consecutive barrier rows with one penalty."""
    pairs = zip(model.constraints, model.row_ranges, strict=True)
    runs = (
        (penalty, [rows for _, rows in run])
        for penalty, run in groupby(pairs, lambda pair: pair[0].penalty)
    )
    return [(range(run[0].start, run[-1].stop), penalty) for penalty, run in runs if penalty]


def _penalties(derivation: Derivation, names: ModelNames) -> Body | None:
    """Fills `penalty`, for a problem whose first `barriers` rows are those of the barriers."""
    model = derivation.model
    runs = _soft_runs(model)
    if not runs and not model.goals:
        return None
    side = [row.penalty or b.ZERO for row in (*derivation.goal_rows, *derivation.input_rows)]
    roots = optimise([*(penalty for _, penalty in runs), *side])
    body = Body(names, roots, "barriers origin penalty i")
    body.compute(roots)
    row = "origin[i]" if model.lists else "i"
    with body.block("for (int i = 0; i < barriers; ++i)"):
        body.statement(f"penalty[i] = {names.precision.literal(0)};")
        for (rows, _), penalty in zip(runs, roots, strict=False):
            within = f"({row} >= {rows.start}) && ({row} < {rows.stop})"
            with body.block(f"if ({within if len(rows) > 1 else f'{row} == {rows.start}'})"):
                body.statement(f"penalty[i] = {body.value(penalty)};")
    targets = [f"penalty[barriers + {i}]" for i in range(len(side))]
    body.assign(targets, roots[len(runs) :])
    return body


def _input_arrays(model: Model) -> dict[str, list[Node]]:
    bounds = [model.input_bounds.get(u, Interval()) for u in model.inputs]
    given = {
        "lower": ([bound.low for bound in bounds], b.negate(_INFINITY)),
        "upper": ([bound.high for bound in bounds], _INFINITY),
        "weight": ([model.input_weights.get(u) for u in model.inputs], b.ONE),
    }
    return {
        name: [value or default for value in values]
        for name, (values, default) in given.items()
        if any(values)
    }


def _settings(arrays: Mapping[str, list[Node]], names: ModelNames) -> Body:
    roots = optimise([value for values in arrays.values() for value in values])
    body = Body(
        names,
        roots,
        " ".join([*FILTER_LOCALS, _ROBOT_LOCALS]),
        {_INFINITY: f"({names.precision.c_type})INFINITY"},
    )
    remaining = iter(roots)
    for name, values in arrays.items():
        storage = "static const" if all(value.is_constant for value in values) else "const"
        entries = ", ".join(body.value(next(remaining)) for _ in values)
        declaration = f"{storage} {names.precision.c_type} {name}[{names.macro}_NU]"
        body.statement(f"{declaration} = {{{entries}}};")
    return body


def _solver(model: Model) -> Solver:
    """The small solvers take hard rows, bounds and weights, and nothing else."""
    soft = any(constraint.penalty for constraint in model.constraints)
    if model.robot:
        return Solver.GENERAL
    if soft or model.lists or model.goals or model.input_constraints or model.cost_matrix:
        return Solver.GENERAL
    if len(model.inputs) == 1:
        return Solver.ONE_INPUT
    return Solver.ONE_ROW if len(model.constraints) == 1 else Solver.GENERAL


def plan_filter(derivation: Derivation, names: ModelNames) -> FilterPlan:
    model = derivation.model
    solver, inputs = _solver(model), len(model.inputs)
    rows = model.row_ranges[-1].stop + len(model.goals) + len(model.input_constraints)
    numbers = rows * (inputs + 2)
    if solver is Solver.GENERAL:
        # About what the runtime needs; the C takes the exact size from recbf.h.
        numbers += (rows + 2 * inputs) * (2 * inputs + 6)
    frame_bytes = numbers * names.precision.size
    arrays = _input_arrays(model)
    return FilterPlan(
        solver,
        rows,
        _side_rows(derivation, names),
        _cost(model, names),
        _penalties(derivation, names),
        _settings(arrays, names),
        list(arrays),
        frame_bytes,
        has_workspace=bool(model.lists or model.robot) or frame_bytes > _LARGEST_FRAME,
    )
