"""f, g, ψ, its Lie derivatives and h as formulas to read."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence

import sympy

from recbf.derive.barrier import Barrier
from recbf.derive.constructions import DERIVED
from recbf.derive.derivation import Derivation
from recbf.derive.held import HeldRow
from recbf.derive.summary import (
    Equation,
    Section,
    choice_sections,
    describe_method,
    gain_equations,
    loop_sections,
    with_definitions,
)
from recbf.derive.system import Rates
from recbf.graph.build import ZERO, symbol
from recbf.graph.node import Node, Op, outermost, walk
from recbf.graph.symbolic import to_sympy
from recbf.graph.text import aliases_in, formula
from recbf.model.names import ascii_identifier

_LATEX_SPECIALS = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
_LIE_NAME = re.compile(r"(lg_)?(?:lf(\d*)_)?psi")
_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma
    tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"""


def _row(label: str, inputs: Sequence[Node], row: Sequence[Node]) -> list[Equation]:
    pairs = zip(inputs, row, strict=True)
    return [(label.format(u.name), entry) for u, entry in pairs if entry is not ZERO]


def _fields(
    drift: str, gain: str, inputs: Sequence[Node], rates: dict[Node, Rates]
) -> list[Equation]:
    equations = [(f"{drift}[{state.name}]", rate.drift) for state, rate in rates.items()]
    for state, rate in rates.items():
        equations += _row(f"{gain}[{state.name}, {{}}]", inputs, rate.row)
    return equations


def _constraint(barrier: Barrier, inputs: Sequence[Node]) -> list[Equation]:
    shape = barrier.shape
    equations = [(symbol.name, value.args[0]) for symbol, value in shape.bindings.items()]
    for output in barrier.outputs:
        equations += _row(f"lg_{output.name}[{{}}]", inputs, output.rates.row)
    equations += gain_equations(barrier)
    # The levels are listed here, since every constraint uses the same names for its own.
    levels = aliases_in([shape.construction.h])
    equations += [(level.name, level.args[0]) for level in levels if level.scope]
    return [*equations, ("h", shape.construction.h)]


def _held(barrier: Barrier, held: HeldRow) -> Section:
    name, h = barrier.constraint.name, symbol("h", DERIVED)
    heading = f"Held row of {name}: h one period ahead must reach the goal; w is the input's effect"
    radii = [
        (f"error_bound[{a.symbol.name}]", a.radius) for a in held.arguments if a.radius is not ZERO
    ]
    ahead = [(f"ahead[{y.name}]", later) for y, later in zip(held.outputs, held.ahead, strict=True)]
    return heading, [*ahead, ("goal", held.goal(h, held.allowance(h))), *radii]


def _sections(derivation: Derivation) -> Iterator[Section]:
    model, system = derivation.model, derivation.system
    if system.explicit:
        yield "Dynamics: x' = f + g u", _fields("f", "g", model.inputs, system.explicit)
    if model.mechanics:
        velocities = system.velocities
        entries = [
            (f"M[{velocities[i].name}, {velocities[j].name}]", entry)
            for i, row in enumerate(model.mechanics.mass_matrix)
            for j, entry in enumerate(row[: i + 1])
        ]
        forces = _fields("F", "B", model.inputs, dict(zip(velocities, system.forces, strict=True)))
        yield "Mechanics: f and g of the velocities solve M f = F and M g = B", entries + forces
    yield from loop_sections(model)
    for barrier in derivation.written.barriers:
        heading = f"Constraint {barrier.constraint.name}: {describe_method(barrier)}"
        yield heading, _constraint(barrier, model.inputs)
        if barrier.held:
            yield _held(barrier, barrier.held)
        elif model.controller:
            heading = f"Its row is the paper's, since {derivation.why_not_held(barrier)}"
            yield heading, [("margin", barrier.margin)]
    if model.robot:
        yield from ((heading, []) for heading in model.robot.headings())
        yield from model.robot.equations(model)
    yield from choice_sections(model)


def _escaped(text: str) -> str:
    return re.sub(r"[\\^~#$%&_{}]", lambda m: _LATEX_SPECIALS.get(m[0], "\\" + m[0]), text)


def _latex_name(name: str) -> str:
    if lie := _LIE_NAME.fullmatch(name):
        along_f = "" if lie[2] is None else f"L_f^{{{lie[2]}}} " if lie[2] else "L_f "
        return ("L_g " if lie[1] else "") + along_f + r"\psi"
    stem, _, subscript = (name if name.isascii() else ascii_identifier(name)).partition("_")
    if stem in _GREEK.split():
        stem = "\\" + stem
    elif len(stem) != 1:
        stem = rf"\mathit{{{stem}}}"
    return rf"{stem}_{{\mathrm{{{_escaped(subscript)}}}}}" if subscript else stem


def _latex_equation(label: str, value: Node, named: Container[Node]) -> str:
    symbols = {node: sympy.Dummy(node.name) for node in outermost(named, [value])}
    spellings = {symbol: _latex_name(node.name) for node, symbol in symbols.items()}
    right = sympy.latex(to_sympy([value], symbols)[0], symbol_names=spellings)
    left = re.sub(r"\w+", lambda word: _latex_name(word[0]), label)
    return f"  {left} &= {right}"


def explanation(derivation: Derivation, latex: bool = False) -> str:
    """Plain text in the model file's notation, or LaTeX that needs amsmath."""
    sections = with_definitions(list(_sections(derivation)))
    values = (value for _, equations in sections for _, value in equations)
    named = {node for node in walk(values) if node.op in (Op.SYMBOL, Op.ALIAS)}
    blocks = []
    for heading, equations in sections:
        heading = " ".join(heading.split())
        if latex:
            body = " \\\\\n".join(_latex_equation(*equation, named) for equation in equations)
            title = rf"\paragraph{{{_escaped(heading)}}}"
            blocks.append(f"{title}\n\\begin{{align*}}\n{body}\n\\end{{align*}}\n")
        else:
            lines = (f"  {label} = {formula(value)}\n" for label, value in equations)
            blocks.append(f"{heading}\n{''.join(lines)}")
    return "\n".join(blocks)
