"""The C functions that give w*, the least effect of the input that a held row accepts."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.derive.effect import Crossing, Search, least_effect
from recbf.derive.held import EFFECT, Argument
from recbf.derive.system import Row, middle_and_reach
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames, identifier
from recbf.emit.optimise import optimise
from recbf.emit.precision import Precision
from recbf.graph import build as b
from recbf.graph.node import Node, Op, dependents, outermost, walk
from recbf.model.types import Interval, Model

# The search ends once the excess is between 0 and this share of the size of its terms.
SEARCH_TOLERANCES = {Precision.DOUBLE: Fraction(1, 2**40), Precision.SINGLE: Fraction(1, 2**19)}
SEARCH_STEPS = 128
# The floor lies a little beyond the bounds, so that a row which asks for it never acts.
_FLOOR_REACH = Fraction(17, 16)


def least_product(model: Model, row: Row, widening: Fraction = Fraction(1)) -> Node | None:
    """The least row·u within the bounds, or None if an input that it holds lacks one."""
    terms = []
    for entry, name in zip(row, model.inputs, strict=True):
        bounds = model.input_bounds.get(name, Interval())
        if entry is b.ZERO:
            continue
        if bounds.low is None or bounds.high is None:
            return None
        middle, reach = middle_and_reach(bounds)
        terms.append(b.dot((middle, b.scale(-widening, reach)), (entry, b.call(Op.ABS, entry))))
    return b.add(*terms)


def _allowed_effects(model: Model, row: Row) -> list[Node]:
    """A floor and a ceiling for row·u, if the bounds give them."""
    floor = least_product(model, row, _FLOOR_REACH)
    negated_ceiling = least_product(model, tuple(map(b.negate, row)))
    return [floor, b.negate(negated_ceiling)] if floor and negated_ceiling else []


def _parts(crossing: Crossing) -> list[Node]:
    return [getattr(crossing, part.name) for part in fields(crossing)]


@dataclass
class EffectFunction:
    """Serves all constraints that have the same gains and the same kinds of doubt."""

    name: str
    body: Body
    arguments: Sequence[str]
    two_sided: Sequence[str]
    constraints: list[str] = field(default_factory=list)
    is_search: bool = False
    has_crossing: bool = False

    @property
    def entry(self) -> str:
        """The function to call: with two-sided arguments, the one that tries each end."""
        return f"{self.name}_strictest" if self.two_sided else self.name


def _crossing(body: Body, parts: Sequence[str]) -> str:
    return f"{body.names.prefix}_crossing({', '.join(parts)})"


def _write_search(body: Body, roots: Sequence[Node], has_floor: bool) -> None:
    names, real = body.names, body.names.precision.c_type
    moved = dependents(roots, [EFFECT])
    body.compute(outermost(set(walk(roots)) - moved, roots))
    body.gap()
    zero = names.precision.literal(0)
    ends = "lowest, highest, 1" if has_floor else f"{zero}, {zero}, 0"
    body.statement(f"{names.prefix}_search search = {names.prefix}_search_from({ends});")
    with body.block("while (search.steps_left > 0)"):
        body.statement(f"const {real} w = search.w;")
        body.label = "ahead"
        excess, size, *step = body.values(roots)
        tolerance = names.precision.literal(SEARCH_TOLERANCES[names.precision])
        body.statement(f"const {real} tolerance = {tolerance} * ({size});")
        body.comment("Each step aims at the middle of the band that ends the search.")
        body.statement(f"const {real} aim = {names.precision.literal(0.5)} * tolerance;")
        if len(step) == 1:
            change = f"(aim - {excess}) / ({step[0]})"
        else:
            change = _crossing(body, [f"({step[0]}) - aim", *step[1:]])
        body.statement(f"const {real} change = {change};")
        body.statement(f"{names.prefix}_search_step(&search, {excess}, tolerance, change);")
    body.statement(f"return {names.prefix}_search_result(&search);")


def _write_early_floor(body: Body, roots: Sequence[Node]) -> None:
    """Most items of a list are so distant that the rectifier stays idle for every allowed input."""
    body.compute(roots[:4], keep=True)
    room, rise, switch, climb = body.values(roots[:4])
    zero = body.names.precision.literal(0)
    lines = (room, rise), (switch, climb)
    tests = (f"(({start} + ({slope} * lowest)) >= {zero})" for start, slope in lines)
    with body.block(f"if ({' && '.join(tests)})"):
        body.statement("return lowest;")


def _function(name: str, names: ModelNames, barrier: Barrier, has_floor: bool) -> EffectFunction:
    assert barrier.held
    form, arguments = least_effect(barrier), barrier.held.arguments
    step = form.step if isinstance(form, Search) else form
    roots = [form.excess, form.size] if isinstance(form, Search) else []
    roots = optimise([*roots, *(_parts(step) if isinstance(step, Crossing) else [step])])
    references = {argument.symbol: identifier(argument.symbol.name) for argument in arguments}
    words = [*references.values(), *(["lowest", "highest"] if has_floor else [])]
    own_words = f"{' '.join(words)} w search tolerance aim change"
    body = Body(names, roots, own_words, references | {EFFECT: "w"})
    if isinstance(form, Search):
        _write_search(body, roots, has_floor)
    else:
        if has_floor:
            _write_early_floor(body, roots)
        values = body.values(roots)
        body.statement(f"return {_crossing(body, values) if values[1:] else values[0]};")
    two_sided = [references[argument.symbol] for argument in arguments if argument.two_sided]
    if two_sided:
        body.helpers.add("max")
    kinds = isinstance(form, Search), isinstance(step, Crossing)
    return EffectFunction(name, body, words, two_sided, [], *kinds)


def _values(argument: Argument, bindings: dict[Node, Node]) -> list[Node]:
    centre = bindings.get(argument.symbol, argument.centre)
    return (
        [centre, argument.radius] if argument.two_sided else [b.subtract(centre, argument.radius)]
    )


class EffectFunctions:
    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        self.search_steps = SEARCH_STEPS
        found: dict[Hashable, EffectFunction] = {}
        kinds: dict[Hashable, type] = {}
        # For each constraint with a held row, the function to call and what to pass it after p.
        self.calls: dict[str, tuple[str, list[Node]]] = {}
        for barrier in derivation.barriers:
            if not (held := barrier.held):
                continue
            sides = tuple((argument.symbol, argument.two_sided) for argument in held.arguments)
            form = held.h, held.allowance, held.mean_rates, sides
            if form not in kinds:
                kinds[form] = type(least_effect(barrier))
            has_use = kinds[form] is Search or (kinds[form] is Crossing and barrier.constraint.over)
            floors = _allowed_effects(derivation.model, held.direction) if has_use else []
            key = form, bool(floors)
            if key not in found:
                name = f"{names.prefix}_least_effect_{len(found) + 1}"
                found[key] = _function(name, names, barrier, bool(floors))
            found[key].constraints.append(barrier.constraint.name)
            bindings = dict(barrier.shape.bindings)
            values = [value for one in held.arguments for value in _values(one, bindings)]
            self.calls[barrier.constraint.name] = found[key].entry, [*values, *floors]
        self.functions = list(found.values())

    @property
    def bodies(self) -> list[Body]:
        return [function.body for function in self.functions]
