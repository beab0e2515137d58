"""The names that a model declares, and the graph nodes that its expressions stand for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

from recbf.graph import build
from recbf.graph.build import UndefinedError
from recbf.graph.functions import FUNCTIONS, Function
from recbf.graph.node import Node, Op
from recbf.model.document import Decimal, Entry
from recbf.model.expressions.formula import Form, Formula, FormulaError, SyntaxNode, terms_in
from recbf.model.expressions.hints import wrong_arity
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.parser import parse_formula
from recbf.model.expressions.traits import Trait, Traits
from recbf.model.names import name_fault, quoted, suggestion
from recbf.model.types import GAIN_ARGUMENT, TIME


@dataclass(frozen=True)
class Use:
    """What a place in the model is called, and what an expression there may depend on."""

    subject: str
    allowed: Trait
    advice: str = ""


@dataclass(frozen=True)
class Angle:
    """The argument of a sine, cosine or tangent, and where that call was written."""

    argument: Node
    call: SyntaxNode
    formula: Formula
    entry: Entry


_SYMBOL_TRAITS = {
    Kind.STATE: Trait.STATE,
    Kind.INPUT: Trait.INPUT,
    Kind.PARAMETER: Trait.PARAMETER,
    Kind.DISTURBANCE: Trait.DISTURBANCE,
    Kind.FIELD: Trait.FIELD,
}
# For these the remedy is the same wherever they stand.
_ADVICE = {
    Trait.DISTURBANCE: "only the dynamics and forces may; a signal that is measured is a state "
    "whose rate is a disturbance",
    Trait.FIELD: "only a constraint and the list's own rates may",
    Trait.NOT_AFFINE_IN_DISTURBANCES: "make that whole term a disturbance with a range of its own",
}
_DEFINED = (Kind.CONSTANT, Kind.DEFINITION)
_CONSTANT = Use("a constant", Trait.NONE, "move it to [definitions]")
_DEFINITION = Use("a definition", ~Trait.GAIN_ARGUMENT)
_UNKNOWN_NAMES = {
    "s": "`s` is the argument of alpha, gamma and filter_alpha only",
    "e": "write Euler's number as exp(1), and e^x as exp(x)",
    "inf": "infinity is allowed only as a whole end of a range",
    "nan": "a value must be a number",
}


def _sum(signs: tuple[Fraction | int, ...], args: list[Node]) -> Node:
    # Exact fractions with unlike denominators would take quadratic time to add up.
    denominators: dict[Node, int] = {}
    for factor, core in map(build.split_factor, args):
        denominators[core] = lcm(denominators.get(core, 1), factor.denominator)
        if denominators[core].bit_length() > build.MAX_CONSTANT_BITS:
            raise UndefinedError("a constant has too many digits")
    return build.linear(zip(signs, args, strict=True))


def _call(name: str, function: Function, args: list[Node]) -> Node:
    if cause := wrong_arity(name, function, len(args)):
        raise UndefinedError(cause)
    return function.build(*args)


def _apply(term: SyntaxNode, args: list[Node]) -> Node:
    match term.form:
        case Form.NUMBER:
            return build.number(term.numbers[0])
        case Form.PI:
            return build.PI
        case Form.SUM:
            return _sum(term.numbers, args)
        case Form.PRODUCT:
            return build.multiply(*args)
        case Form.RECIPROCAL:
            return build.reciprocal(*args)
        case Form.POWER:
            return build.power(*args)
    return _call(term.name, FUNCTIONS[term.name], args)


def formula_of(entry: Entry, declared: Mapping[str, Kind]) -> Formula | None:
    """The entry's number or expression; None after reporting that it is neither."""
    value = entry.value.text if isinstance(entry.value, Decimal) else entry.value
    if isinstance(value, int) and not isinstance(value, bool):
        value = str(value) if value.bit_length() < 1100 else "1e999"
    if isinstance(value, str):
        try:
            return parse_formula(value, declared)
        except FormulaError as error:
            value = error
    if isinstance(value, FormulaError):
        entry.refuse(value.cause, value.excerpt)
    elif isinstance(value, Formula):
        return value
    else:
        entry.expected("a number or an expression in quotes")
    return None


class Namespace:
    """Declare every name, call `define_all`, and then `read` expressions.

    An expression with a fault reads as None. One that merely uses a faulty definition does too,
    without a message of its own.
    """

    def __init__(self) -> None:
        self.kinds: dict[str, Kind] = {}
        self.symbols: dict[str, Node] = {}
        self._counts: Counter[Kind] = Counter()
        self._entries: dict[str, Entry] = {}
        self._meanings: dict[str, Node | None] = {}
        self._formulas: dict[str, Formula] = {}
        self._tables: Mapping[str, Function | None] | None = None  # until all have been read
        # SymPy formulas share terms, and a term that holds `s` means another thing in a gain.
        self._built: dict[bool, dict[SyntaxNode, Node | None]] = {False: {}, True: {}}
        self.angles: list[Angle] = []
        self.traits = Traits()
        self.traits.declare(TIME, Trait.TIME)
        self.traits.declare(GAIN_ARGUMENT, Trait.GAIN_ARGUMENT)

    def declare(self, name: str, kind: Kind, entry: Entry) -> bool:
        """Add a name, and tell whether it was accepted."""
        if fault := name_fault(name):
            entry.refuse(fault)
        elif name in self.kinds:
            first = entry.report.place(self._entries[name].key)
            earlier = self.kinds[name].with_article + (
                f" (line {first.line})" if first.line else ""
            )
            entry.refuse(f"{quoted(name)} is declared twice: it is already {earlier}")
        else:
            self.kinds[name], self._entries[name] = kind, entry
            if kind in _SYMBOL_TRAITS:
                symbol = kind.symbol(name, self._counts[kind])
                self._meanings[name] = self.symbols[name] = symbol
                self._counts[kind] += 1
                self.traits.declare(symbol, _SYMBOL_TRAITS[kind])
            return True
        return False

    def offer(self, name: str, value: Node) -> None:
        """Add a ready definition, unless the model has taken its name."""
        if name not in self.kinds:
            self.kinds[name], self._meanings[name] = Kind.DEFINITION, value

    def symbol(self, name: str, entry: Entry, *kinds: Kind) -> Node | None:
        """The symbol of a name that must be of one of the kinds."""
        kind = self.kinds.get(name)
        if kind in kinds:
            return self._meanings[name]
        wanted = " or ".join(kind.with_article for kind in kinds)
        if kind:
            entry.refuse(f"{quoted(name)} is {kind.with_article}, not {wanted}")
        else:
            candidates = (other for other in self.kinds if self.kinds[other] in kinds)
            entry.refuse(f"{quoted(name)} is not {wanted}{suggestion(name, candidates)}")
        return None

    def define_all(self, read_tables: Callable[[], Mapping[str, Function | None]]) -> None:
        """Give the tables, constants and definitions their values, each after those it uses."""
        names = [name for name in self._entries if self.kinds[name] in _DEFINED]
        for name in names:
            if formula := formula_of(self._entries[name], self.kinds):
                self._formulas[name] = formula
            else:
                self._meanings[name] = None
        self._tables = read_tables()
        self._define_each(names)

    def read(self, entry: Entry, use: Use) -> Node | None:
        formula = formula_of(entry, self.kinds)
        if formula and self._tables is None:
            # A table's points come before the definitions that call it, but may use constants.
            self._define_each(self._uses(formula))
        return self._value(formula, entry, use) if formula else None

    def _is_defined_name(self, term: SyntaxNode) -> bool:
        return term.form is Form.NAME and term.name in self._formulas

    def _uses(self, formula: Formula) -> Iterator[str]:
        terms = terms_in(formula.root, skip=self._built[False])
        return iter({term.name: None for term in terms if self._is_defined_name(term)})

    def _define_each(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self._meanings:
                self._define_from(name)

    def _define_from(self, first: str) -> None:
        path = {first: self._uses(self._formulas[first])}
        while path:
            name = next(reversed(path))
            needed = next((other for other in path[name] if other not in self._meanings), None)
            if needed is None:
                path.popitem()
                if name not in self._meanings:
                    self._define(name)
            elif needed in path:
                names = list(path)
                cycle = [*names[names.index(needed) :], needed]
                shown = cycle if len(cycle) < 12 else [*cycle[:5], "…", *cycle[-5:]]
                self._entries[needed].refuse(f"a cycle of definitions: {' -> '.join(shown)}")
                self._meanings.update(dict.fromkeys(cycle))
            else:
                path[needed] = self._uses(self._formulas[needed])

    def _define(self, name: str) -> None:
        use = _CONSTANT if self.kinds[name] is Kind.CONSTANT else _DEFINITION
        value = self._value(self._formulas[name], self._entries[name], use)
        if value and not value.is_constant and value.op is not Op.SYMBOL:
            value = build.alias(name, value, key="")
        self._meanings[name] = value

    def _value(self, formula: Formula, entry: Entry, use: Use) -> Node | None:
        is_gain = Trait.GAIN_ARGUMENT in use.allowed
        built = self._built[is_gain]
        unknown: set[str] = set()
        for term in terms_in(formula.root, skip=built):
            if term.form is not Form.NAME:
                built[term] = self._operation(formula, term, entry, built)
            elif is_gain and term.name == "s":
                built[term] = GAIN_ARGUMENT
            elif self.kinds.get(term.name) is Kind.TABLE:
                built[term] = None
                cause = (
                    f"{quoted(term.name)} is a table: call it, as in {quoted(f'{term.name}(x)')}"
                )
                entry.refuse(cause, formula.excerpt(term))
            elif term.name in self.kinds or term.name == "t":
                built[term] = self._meanings.get(term.name, TIME)
            else:
                built[term] = None
                if term.name not in unknown:
                    unknown.add(term.name)
                    entry.refuse(self._unknown(term.name, is_gain), formula.excerpt(term))
        node = built[formula.root]
        if node and (forbidden := self.traits.of(node) & ~use.allowed):
            self._blame(formula, entry, use, next(iter(forbidden)))
            return None
        return node

    def _operation(
        self,
        formula: Formula,
        term: SyntaxNode,
        entry: Entry,
        built: Mapping[SyntaxNode, Node | None],
    ) -> Node | None:
        args = [node for arg in term.args if (node := built[arg])]
        if len(args) < len(term.args):
            return None
        try:
            node = (
                self._look_up(term.name, args) if term.form is Form.LOOKUP else _apply(term, args)
            )
            if node:
                self.traits.of(node)
        except UndefinedError as error:
            entry.refuse(f"{formula.quote(term)}: {error}", formula.excerpt(term))
            return None
        if term.form is Form.CALL and term.name in ("sin", "cos", "tan"):
            self.angles.append(Angle(args[0], term, formula, entry))
        return node

    def _look_up(self, name: str, args: list[Node]) -> Node | None:
        if self._tables is None:
            raise UndefinedError("the points of a table cannot come from a table")
        table = self._tables.get(name)
        return _call(name, table, args) if table else None

    def _unknown(self, name: str, is_gain: bool) -> str:
        if name in _UNKNOWN_NAMES:
            return f"unknown name `{name}`: {_UNKNOWN_NAMES[name]}"
        advice = suggestion(name, [*self.kinds, "pi", "s" if is_gain else "t"])
        fallback = "; the argument of a gain is `s`" if is_gain else "; it is not declared"
        return f"unknown name {quoted(name)}{advice or fallback}"

    def _blame(self, formula: Formula, entry: Entry, use: Use, trait: Trait) -> None:
        """Report the innermost term that brings the trait in, looking into definitions."""
        built, term, within = self._built[Trait.GAIN_ARGUMENT in use.allowed], formula.root, ""
        while True:
            carriers = (a for a in term.args if (n := built[a]) and trait in self.traits.of(n))
            if inner := next(carriers, None):
                term = inner
            elif self._is_defined_name(term):
                within = f" (in the definition of {quoted(term.name)})"
                built, formula = self._built[False], self._formulas[term.name]
                term = formula.root
            else:
                break
        culprit = formula.quote(term) + within
        if trait is Trait.NOT_AFFINE:
            cause = f"{use.subject} must be affine in the inputs, but {culprit} is not"
        elif trait is Trait.NOT_AFFINE_IN_DISTURBANCES:
            rule = "affine in the disturbances, with none multiplied by an input"
            cause = f"{use.subject} must be {rule}, but {culprit} is not"
        else:
            cause = f"{use.subject} cannot depend on the {str(trait.name).lower()} {culprit}"
        advice = _ADVICE.get(trait, use.advice)
        entry.refuse(f"{cause}; {advice}" if advice else cause, formula.excerpt(term))
