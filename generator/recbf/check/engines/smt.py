"""Z3's decision procedure for polynomial arithmetic over the reals.

Polynomials, quotients, roots and kinks are stated exactly. Any other function becomes an unknown
with a few true facts about it, which can only add solutions: `unsat` is a proof, `sat` a hint.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from recbf.check.engines.query import Query, range_atoms
from recbf.check.engines.query_spans import enclose_on
from recbf.check.engines.trigonometry import expand_angles
from recbf.graph import build as b
from recbf.graph.columns import operation
from recbf.graph.node import Node, Op, walk
from recbf.graph.operations.arithmetic import smt_number, smt_power
from recbf.graph.operations.elementary import SHRINKS
from recbf.graph.spans import Span

_LARGEST_GRAPH = 2500
_LARGEST_ROOT = 20
_STATED_EXACTLY = frozenset({Op.RECIPROCAL, Op.SQRT, Op.NORM, Op.PSEUDO_INVERSE})


@dataclass(frozen=True)
class Answer:
    excluded: bool
    # A solution of what Z3 was told, which may lack variables and may not solve the query.
    hint: Mapping[Node, Fraction] = field(default_factory=dict)


def _outward(end: float, direction: int, digits: int) -> Fraction:
    """A short decimal at or beyond the end; long numbers slow Z3 down."""
    step = Fraction(10) ** (math.floor(math.log10(abs(end) or 1)) - digits)
    return direction * math.ceil(direction * Fraction(end) / step) * step


def _always_evaluated(roots: list[Node]) -> set[Node]:
    """The nodes that some root needs whichever branches are taken."""
    needed = set(roots)
    for node in reversed(walk(roots)):
        if node in needed:
            needed.update(node.args[:1] if operation(node.op).picks else node.args)
    return needed


class _Script:
    """The query in SMT-LIB."""

    def __init__(self, query: Query) -> None:
        ranges = [a for v, interval in query.ranges for a in range_atoms(v, interval)]
        roots = expand_angles(query.nodes)
        self.angles = list(
            dict.fromkeys(n.args[0] for n in walk(roots) if n.op in (Op.SIN, Op.COS))
        )
        circles = [b.call(op, angle) for angle in self.angles for op in (Op.COS, Op.SIN)]
        self._spans = enclose_on([*roots, *circles], query.box)
        self._needed = _always_evaluated(roots)
        self.names: dict[Node, str] = {}
        self._lines: list[str] = []
        self.unknowns = 0
        for atom, root in zip(query.atoms, roots, strict=True):
            self._assert(f"({atom.relation} {self._name(root)} 0)")
        for angle in self.angles:
            self._circle(angle)
        for atom in ranges:
            self._range(atom.node)

    def text(self) -> str:
        return "\n".join(self._lines)

    def _assert(self, fact: str) -> None:
        self._lines.append(f"(assert {fact})")

    def _range(self, margin: Node) -> None:
        """A variable's bound. An irrational one is stated exactly only if the atoms hold it."""
        form = b.linear_form(margin)
        (variable,) = (term for term in form if not term.is_constant)
        if variable not in self.names:
            return
        if all(term is b.ONE or term in self.names for term in form):
            self._assert(f"(>= {self._name(margin)} 0)")
        else:
            self._within(self.names[variable], self._spans[variable], digits=8)

    def _within(self, name: str, span: Span, digits: int) -> None:
        for end, direction, relation in ((float(span.low), -1, ">="), (float(span.high), 1, "<=")):
            if math.isfinite(end) and not 0 < abs(end) < 1e-200:
                self._assert(f"({relation} {name} {smt_number(_outward(end, direction, digits))})")

    def _name(self, root: Node) -> str:
        # The argument of a function that has no facts would only add variables.
        pending = [root]
        while pending:
            node = pending[-1]
            form = operation(node.op).smt
            stated = form.term or form.facts
            missing = [arg for arg in node.args if stated and arg not in self.names]
            pending += missing
            if not missing and pending.pop() not in self.names:
                self._define(node)
        return self.names[root]

    def _define(self, node: Node) -> None:
        name = self.names[node] = f"n{len(self.names)}"
        form, args = operation(node.op).smt, [self.names.get(arg, "") for arg in node.args]
        if form.term:
            term = form.term.format(*args) if isinstance(form.term, str) else form.term(node, *args)
            self._lines.append(f"(define-fun {name} () Real {term})")
            return
        self._lines.append(f"(declare-const {name} Real)")
        self.unknowns += 1
        if node.op is Op.SYMBOL:
            return
        facts = [form.facts.format(*args, y=name), *self._root_facts(node)] if form.facts else []
        if node.op not in _STATED_EXACTLY and node in self._spans:
            self._within(name, self._spans[node], digits=12 if node.is_constant else 3)
        if form.defined:
            defined = form.defined.format(*args)
            # In a branch that is not taken, an undefined value is harmless.
            facts = (
                [defined, *facts]
                if node in self._needed
                else [f"(=> {defined} {f})" for f in facts]
            )
        for fact in facts:
            self._assert(fact)

    def _root_facts(self, node: Node) -> Iterator[str]:
        x, y = self.names[node.args[0]], self.names[node]
        exponent = b.rational_value(node.args[1]) if node.op is Op.POWER else None
        if exponent and max(abs(exponent.numerator), exponent.denominator) <= _LARGEST_ROOT:
            above, below = max(exponent.numerator, 0), max(-exponent.numerator, 0)
            left = f"(* {smt_power(y, exponent.denominator)} {smt_power(x, below)})"
            # A negative power of 0 is undefined, perhaps in a branch that is not taken.
            yield f"(or (= {left} {smt_power(x, above)}) {f'(= {x} 0)' if below else 'false'})"

    def _circle(self, angle: Node) -> None:
        cosine, sine = (self._name(b.call(op, angle)) for op in (Op.COS, Op.SIN))
        self._assert(f"(= (+ (* {cosine} {cosine}) (* {sine} {sine})) 1)")
        held = [term for term in b.linear_form(angle) if not term.is_constant]
        if held and all(term in self.names for term in held):
            # The angle is an unknown too: tie its sine to it, and the cosine by its Taylor bound.
            x = self._name(angle)
            self._assert(f"(=> (< (* {x} {x}) 9) {SHRINKS.format(x, y=sine)})")
            self._assert(f"(>= (* 2 {cosine}) (- 2 (* {x} {x})))")


def _hint(script: _Script, values: Mapping[str, Fraction]) -> dict[Node, Fraction]:
    found = {n: values[name] for n, name in script.names.items() if name in values}
    hint = {node: value for node, value in found.items() if node.op is Op.SYMBOL}
    for angle in script.angles:
        factor, variable = b.split_factor(angle)
        cosine, sine = (found.get(b.call(op, angle), 0) for op in (Op.COS, Op.SIN))
        if variable.op is Op.SYMBOL:
            hint.setdefault(variable, Fraction(math.atan2(sine, cosine)) / factor)
    return hint


def solve(query: Query, steps: int, most_unknowns: int, seed: int = 0) -> Answer:
    """`steps` is Z3's resource limit. The seed picks the order of the variables."""
    if len(walk(query.nodes)) > _LARGEST_GRAPH:
        return Answer(excluded=False)
    try:
        script = _Script(query)
    except b.UndefinedError:
        return Answer(excluded=False)
    if script.unknowns > most_unknowns:
        return Answer(excluded=False)
    import z3  # slow to import, and most models never need it

    context = z3.Context()
    tactic = z3.With(
        z3.Tactic("qfnra-nlsat", context), shuffle_vars=seed > 0, seed=seed, ctx=context
    )
    solver = tactic.solver()
    # Arithmetic on algebraic numbers is barely counted in the steps, so time is limited as well.
    solver.set(rlimit=steps, timeout=max(1000, steps // 200))
    solver.from_string(script.text())
    status = solver.check()
    if status != z3.sat:
        return Answer(excluded=bool(status == z3.unsat))
    model = solver.model()
    values = {}
    for declaration in model.decls():
        value = model[declaration]
        if z3.is_algebraic_value(value):
            value = value.approx(40)
        if z3.is_rational_value(value):
            values[declaration.name()] = value.as_fraction()
    return Answer(excluded=False, hint=_hint(script, values))
