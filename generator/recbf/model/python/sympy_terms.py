"""SymPy expressions as formulas, with shared sub-expressions converted once."""

from __future__ import annotations

import re
from collections.abc import Container
from dataclasses import dataclass, replace
from fractions import Fraction

import sympy
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.matrices.expressions.matexpr import MatrixElement

from recbf.graph.functions import FUNCTION_NAMES, FUNCTIONS
from recbf.model.expressions.formula import EULER, Form, Formula, FormulaError, SyntaxNode
from recbf.model.expressions.hints import DELAY
from recbf.model.expressions.parser import parse_formula
from recbf.model.expressions.tokens import exact_number
from recbf.model.limits import MAX_TERMS
from recbf.model.names import is_name, quoted
from recbf.model.python import stand_ins

# Functions outside the closed set, in terms of those inside.
_EQUIVALENTS = {
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "cos(x)/sin(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "coth": "1/tanh(x)",
    "Heaviside": "(1 + sign(x))/2",
    # Every value of a model is real, whatever SymPy was told about the symbols.
    "re": "x",
    "im": "0",
    "conjugate": "x",
    "UnevaluatedExpr": "x",
}
_FORMS = {"Add": Form.SUM, "Mul": Form.PRODUCT, "Pow": Form.POWER}
_ADVICE = {
    "Piecewise": "write it with Min, Max, Abs or sign",
    "ImaginaryUnit": "sympy.I is the imaginary unit; a quantity called I needs Symbol('I')",
    "ComplexInfinity": "it comes from a division by zero",
    "NaN": "it comes from an undefined operation such as 0/0",
    **dict.fromkeys(("Infinity", "NegativeInfinity"), "it can only be a whole end of a range"),
}
_DOUBLE_BITS = 53
_SHOWN_DEPTH, _SHOWN_OPERANDS = 3, 4


def _show(term: SyntaxNode, depth: int = 0) -> str:
    if term.form is Form.NUMBER:
        value = Fraction(term.numbers[0])
        return str(value) if max(abs(value.numerator), value.denominator) < 10**20 else "…"
    if not term.args:
        return term.name or "pi"
    if depth > _SHOWN_DEPTH:
        return "…"
    args = [_show(arg, depth + 1) for arg in term.args[:_SHOWN_OPERANDS]]
    args += ["…"] * (len(term.args) > _SHOWN_OPERANDS)
    if term.form is Form.SUM:
        signed = zip(term.numbers, args, strict=False)
        text = " ".join(f"{'+' if sign > 0 else '-'} {arg}" for sign, arg in signed)
        return ("({})" if depth else "{}").format(text.removeprefix("+ "))
    if term.form is Form.RECIPROCAL:
        return f"(1/{args[0]})"
    operator = {Form.PRODUCT: "*", Form.POWER: "^"}.get(term.form)
    return operator.join(args) if operator else f"{term.name}({', '.join(args)})"


@dataclass(frozen=True, eq=False)
class SympyFormula(Formula):
    def quote(self, term: SyntaxNode) -> str:
        return quoted(_show(term))


def _number(value: sympy.Number) -> SyntaxNode:
    if value.is_Rational:
        return SyntaxNode(Form.NUMBER, numbers=(Fraction(int(value.p), int(value.q)),))
    is_double = value._prec == _DOUBLE_BITS and 1e-300 < abs(value) < 1e308
    try:
        return SyntaxNode(
            Form.NUMBER, numbers=(exact_number(str(float(value) if is_double else value)),)
        )
    except ValueError as error:
        raise FormulaError(str(error)) from None


def _is_shifted(expression: sympy.Basic, time: sympy.Basic) -> bool:
    """Whether this is q(t - …) for a function q without a formula."""
    if not isinstance(expression, AppliedUndef) or len(expression.args) != 1:
        return False
    (argument,) = expression.args
    return argument.is_Add and time.name in [getattr(term, "name", "") for term in argument.args]


def _unsupported(expression: sympy.Basic) -> FormulaError:
    kind = type(expression).__name__
    if expression.is_Relational:
        return FormulaError("a comparison is not an expression; for a >= b give a - b")
    if isinstance(expression, AppliedUndef):
        return FormulaError(f"the function {quoted(kind)} has no formula; give one, or a table")
    advice = _ADVICE.get(kind) or f"the functions are {FUNCTION_NAMES}"
    return FormulaError(f"SymPy's {quoted(kind)} is not supported; {advice}")


def _check_supported(expression: sympy.Basic) -> None:
    kind = type(expression).__name__
    if kind == "Heaviside" and expression.args[1] != sympy.S.Half:
        raise FormulaError("Heaviside is supported only with its default value of 1/2 at zero")
    if isinstance(expression, AppliedUndef):
        # A user's own Function("sin") has the name but not the meaning. SymPy has no wrap to hide.
        is_supported = kind in FUNCTIONS and hasattr(stand_ins, kind)
    else:
        is_from_sympy = str(type(expression).__module__).startswith("sympy.")
        is_known = kind in _FORMS or kind in FUNCTIONS or kind in _EQUIVALENTS
        is_supported = is_known and (is_from_sympy or isinstance(expression, stand_ins.StandIn))
    if not is_supported:
        raise _unsupported(expression)


def _with_argument(template: SyntaxNode, argument: SyntaxNode) -> SyntaxNode:
    if template.form is Form.NAME:
        return argument
    return replace(template, args=tuple(_with_argument(arg, argument) for arg in template.args))


def _operation(expression: sympy.Basic, args: tuple[SyntaxNode, ...]) -> SyntaxNode:
    kind = type(expression).__name__
    if kind in _EQUIVALENTS:
        return _with_argument(parse_formula(_EQUIVALENTS[kind]).root, args[0])
    if kind == "log" and args[1:]:
        value, base = (SyntaxNode(Form.CALL, (arg,), name="log") for arg in args)
        return SyntaxNode(Form.PRODUCT, (value, SyntaxNode(Form.RECIPROCAL, (base,))))
    if kind not in _FORMS:
        return SyntaxNode(Form.CALL, args, name=kind)
    return SyntaxNode(_FORMS[kind], args, (1,) * len(args) if kind == "Add" else ())


class Converter:
    """Names and terms for the SymPy objects of one model."""

    def __init__(self, time: sympy.Basic, tables: Container[str] = ()) -> None:
        self.derivatives: dict[str, str] = {}  # the name of q(t) to the name of its rate
        self._time = time
        self._tables = tables
        self._spellings: dict[str, str] = {}
        # Keyed by identity, since SymPy compares by walking trees; the object is kept alive.
        self._terms: dict[int, tuple[sympy.Basic, SyntaxNode]] = {}

    def name(self, expression: object) -> str | None:
        """The name of a symbol, of a function of time or of its derivative; else None."""
        if isinstance(expression, UndefinedFunction):
            return str(expression)
        if isinstance(expression, sympy.Symbol):
            is_time = expression.name == self._time.name
            return self._claim("t" if is_time else expression.name, expression.name)
        if isinstance(expression, sympy.Indexed | MatrixElement):
            return self._claim(str(expression), str(expression))
        if isinstance(expression, AppliedUndef) and self._are_time(expression.args, 1):
            return self._claim(expression.name, expression.name)
        if isinstance(expression, sympy.Derivative) and isinstance(expression.expr, AppliedUndef):
            base, order = self.name(expression.expr), int(expression.derivative_count)
            if base and self._are_time(expression.variables, order):
                lower = f"{base}_{'d' * (order - 1)}ot" if order > 1 else base
                self.derivatives[lower] = f"{base}_{'d' * order}ot"
                return self._claim(self.derivatives[lower], f"a derivative of {base}")
        return None

    def formula(self, expression: sympy.Basic) -> Formula:
        stack = [expression]
        while stack:
            if len(self._terms) > MAX_TERMS:
                raise FormulaError(f"the model has more terms than the limit of {MAX_TERMS:,}")
            current = stack[-1]
            if id(current) in self._terms:
                stack.pop()
            elif leaf := self._leaf(current):
                self._terms[id(current)] = current, leaf
            elif missing := [arg for arg in current.args if id(arg) not in self._terms]:
                stack.extend(missing)
            else:
                args = tuple(self._terms[id(arg)][1] for arg in current.args)
                self._terms[id(current)] = (
                    current,
                    (
                        SyntaxNode(Form.LOOKUP, args, name=current.name)
                        if self._is_lookup(current)
                        else _operation(current, args)
                    ),
                )
        return SympyFormula(self._terms[id(expression)][1])

    def _is_lookup(self, expression: sympy.Basic) -> bool:
        return isinstance(expression, AppliedUndef) and expression.name in self._tables

    def _is_of_table(self, derivative: sympy.Basic) -> bool:
        return any(map(self._is_lookup, derivative.atoms(AppliedUndef)))

    def _are_time(self, variables: tuple[sympy.Basic, ...], count: int) -> bool:
        return [getattr(variable, "name", "") for variable in variables] == [
            self._time.name
        ] * count

    def _claim(self, written: str, origin: str) -> str:
        """The name that expressions can spell: \\theta_{1} is theta_1, and x[0] is x_0."""
        name = written if is_name(written) else re.sub(r"[\W_]+", "_", written).strip("_")
        if self._spellings.setdefault(name, origin) != origin:
            raise FormulaError(f"two different symbols would both be called {quoted(name)}")
        return name

    def _leaf(self, expression: sympy.Basic) -> SyntaxNode | None:
        if expression.is_Rational or expression.is_Float:
            return _number(expression)
        if expression is sympy.pi:
            return SyntaxNode(Form.PI)
        if expression is sympy.E:
            return EULER
        if self._is_lookup(expression):
            return None
        if isinstance(expression, sympy.Derivative | sympy.Subs) and self._is_of_table(expression):
            raise FormulaError("SymPy cannot differentiate a table; give its slope a table too")
        if (name := self.name(expression)) is not None:
            return SyntaxNode(Form.NAME, name=name)
        if isinstance(expression, sympy.Derivative):
            real = expression.replace(sympy.im, lambda _: sympy.S.Zero).replace(sympy.re, sympy.Id)
            worked_out = real.doit()
            if not isinstance(worked_out, sympy.Derivative):
                return self.formula(worked_out).root
            raise FormulaError("SymPy left a derivative undone; make the symbols with real=True")
        if _is_shifted(expression, self._time) and not hasattr(stand_ins, expression.name):
            raise FormulaError(f"{quoted(str(expression))} is a delay, but {DELAY}")
        _check_supported(expression)
        return None
