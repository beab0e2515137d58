"""The C functions that give w*, the least effect of the input that a held row accepts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.derive.effect import (
    CROSSING_NAMES,
    SEARCH_NUDGE,
    SEARCH_STEPS,
    Crossing,
    Effect,
    RootSearch,
    formulas_in_period,
    least_effect,
    parts_of,
    search_bracket,
    with_parts,
)
from recbf.derive.held import EFFECT, Argument
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.emit.precision import Precision
from recbf.graph import build as b
from recbf.graph.node import Node, dependents, outermost, walk
from recbf.graph.rewrite import substitute
from recbf.graph.text import formula

# The search ends once the excess is between 0 and this share of the size of its terms.
SEARCH_TOLERANCES = {Precision.DOUBLE: Fraction(1, 2**40), Precision.SINGLE: Fraction(1, 2**19)}


@dataclass
class EffectFunction:
    """Serves all constraints that have the same gains and the same kinds of uncertainty."""

    name: str
    body: Body
    effect: Effect  # as it is printed
    arguments: Sequence[str]
    two_sided: Sequence[str]
    formulas: Sequence[str] = ()  # that explain its constants
    constraints: list[str] = field(default_factory=list)

    @property
    def is_search(self) -> bool:
        return isinstance(self.effect, RootSearch)

    @property
    def has_crossing(self) -> bool:
        step = self.effect.step if isinstance(self.effect, RootSearch) else self.effect
        return isinstance(step, Crossing)

    @property
    def entry(self) -> str:
        """The function to call: with two-sided arguments, the one that tries each end."""
        return f"{self.name}_strictest" if self.two_sided else self.name

    @property
    def entry_arguments(self) -> list[str]:
        """A two-sided argument is followed by its radius."""
        each = (
            [one, f"{one}_radius"] if one in self.two_sided else [one] for one in self.arguments
        )
        return [name for own in each for name in own]

    @property
    def served(self) -> str:
        """The constraints, for a comment."""
        first, more = ", ".join(self.constraints[:2]), len(self.constraints) - 2
        return ", ".join(self.constraints) if more < 3 else f"{first} and {more} more"


def _crossing_parts(body: Body, roots: Sequence[Node]) -> list[str]:
    body.compute(roots)
    return [body.variable(name, root) for name, root in zip(CROSSING_NAMES, roots, strict=True)]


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
        body.statement(f"const {real} effect = search.effect;")
        body.label = "ahead"
        excess, size, *step = body.values(roots)
        body.label = ""
        if step[1:]:
            step = _crossing_parts(body, roots[2:])
        tolerance = names.precision.literal(SEARCH_TOLERANCES[names.precision])
        body.comment("The tolerance is a fixed share of the terms that cancel in the excess.")
        body.statement(f"const {real} tolerance = {tolerance} * ({size});")
        body.comment("Each step aims at the middle of the band that ends the search.")
        body.statement(f"const {real} aim = {names.precision.literal(0.5)} * tolerance;")
        if len(step) == 1:
            change = f"(aim - {excess}) / ({step[0]})"
        else:
            change = _crossing(body, [f"{step[0]} - aim", *step[1:]])
        body.statement(f"const {real} change = {change};")
        body.statement(f"{names.prefix}_search_step(&search, {excess}, tolerance, change);")
    body.statement(f"return {names.prefix}_search_result(&search);")


def _write_early_floor(body: Body, parts: Sequence[str]) -> None:
    """Most items of a list are so distant that the rectifier stays idle for every allowed input."""
    slack, slack_slope, switch, switch_slope = parts[:4]
    zero = body.names.precision.literal(0)
    lines = (slack, slack_slope), (switch, switch_slope)
    tests = (f"(({start} + ({slope} * lowest)) >= {zero})" for start, slope in lines)
    with body.block(f"if ({' && '.join(tests)})"):
        body.statement("return lowest;")


def _function(
    name: str, names: ModelNames, effect: Effect, arguments: Sequence[Argument], has_floor: bool
) -> EffectFunction:
    roots = optimise(parts_of(effect))
    references = {argument.symbol: names.own_local(argument.symbol.name) for argument in arguments}
    words = [*references.values(), *(["lowest", "highest"] if has_floor else [])]
    own_words = f"{' '.join(words)} effect search tolerance aim change"
    body = Body(names, roots, own_words, references | {EFFECT: "effect"})
    if isinstance(effect, RootSearch):
        _write_search(body, roots, has_floor)
    elif isinstance(effect, Crossing):
        parts = _crossing_parts(body, roots)
        if has_floor:
            _write_early_floor(body, parts)
        body.statement(f"return {_crossing(body, parts)};")
    else:
        body.statement(f"return {body.value(roots[0])};")
    two_sided = [references[argument.symbol] for argument in arguments if argument.two_sided]
    if two_sided:
        body.helpers.add("max")
    return EffectFunction(name, body, with_parts(effect, iter(roots)), words, two_sided)


def _formulas(barrier: Barrier, effect: Effect) -> list[str]:
    found = formulas_in_period(barrier, effect)
    as_in_c = substitute(list(found.values()), {EFFECT: b.symbol("effect", EFFECT.scope)})
    return [f"{name} = {formula(value)}" for name, value in zip(found, as_in_c, strict=True)]


def _values(argument: Argument, bindings: Mapping[Node, Node]) -> list[Node]:
    """What the function is passed for an argument, under the name that the shape has for it."""
    named = replace(argument, centre=bindings.get(argument.symbol, argument.centre))
    return [named.centre, named.radius] if named.two_sided else named.ends


class EffectFunctions:
    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        self.search_steps, self.search_nudge = SEARCH_STEPS, SEARCH_NUDGE
        found: dict[Hashable, EffectFunction] = {}
        effects: dict[Hashable, Effect] = {}
        # For each constraint with a held row, the function to call and what to pass it after p.
        self.calls: dict[str, tuple[EffectFunction, list[Node]]] = {}
        for barrier in derivation.barriers:
            if not (held := barrier.held):
                continue
            sides = tuple((argument.symbol, argument.two_sided) for argument in held.arguments)
            form = held.h, held.alpha, held.margin, held.mean_rates, sides
            if form not in effects:
                effects[form] = least_effect(barrier)
            kind = type(effects[form])
            has_use = kind is RootSearch or (kind is Crossing and barrier.constraint.over)
            floors = search_bracket(derivation.model, held.direction) if has_use else []
            key = form, bool(floors)
            if key not in found:
                name = f"{names.prefix}_least_effect_{len(found) + 1}"
                found[key] = _function(name, names, effects[form], held.arguments, bool(floors))
                found[key].formulas = _formulas(barrier, effects[form])
            found[key].constraints.append(barrier.constraint.name)
            bindings = barrier.shape.bindings
            values = [value for one in held.arguments for value in _values(one, bindings)]
            self.calls[barrier.constraint.name] = found[key], [*values, *floors]
        self.functions = list(found.values())

    @property
    def bodies(self) -> list[Body]:
        return [function.body for function in self.functions]
