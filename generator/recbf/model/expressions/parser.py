"""The grammar of expressions. Nothing here runs the text as code."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from recbf.graph.functions import FUNCTION_NAMES, FUNCTIONS
from recbf.model.expressions import hints
from recbf.model.expressions.formula import (
    EULER,
    Form,
    Formula,
    FormulaError,
    SyntaxNode,
    underlined,
)
from recbf.model.expressions.kinds import Kind
from recbf.model.expressions.tokens import Token, Word, exact_number, tokenize
from recbf.model.limits import MAX_NESTING
from recbf.model.names import quoted, suggestion

_EARLIER_TIME = re.compile(r"\(\s*t\s*[-−–]")
_MODULES = frozenset({"math", "np", "numpy", "jnp", "sp", "sym", "sympy"})


@dataclass(frozen=True, eq=False)
class TextFormula(Formula):
    text: str

    def quote(self, term: SyntaxNode) -> str:
        return quoted(" ".join(self.text[term.start : term.end].split()))

    def excerpt(self, term: SyntaxNode) -> str:
        return underlined(self.text, term.start, term.end)


class _Parser:
    def __init__(self, text: str, declared: Mapping[str, Kind]) -> None:
        self._text = text
        self._declared = declared
        self._tokens = tokenize(text)
        self._previous = Token(Word.END, "", 0, 0)
        self._token = next(self._tokens)
        self._depth = 0

    def whole(self) -> SyntaxNode:
        term = self._sum()
        if self._token.text == ")":
            raise self._error("this `)` closes nothing", self._token)
        if self._token.word is not Word.END:
            raise self._unexpected()
        return term

    def _take(self) -> Token:
        self._previous, self._token = self._token, next(self._tokens)
        return self._previous

    def _at(self, *signs: str) -> bool:
        return self._token.word is Word.SIGN and self._token.text in signs

    def _error(self, cause: str, token: Token) -> FormulaError:
        return FormulaError(cause, underlined(self._text, token.start, token.end))

    def _unexpected(self) -> FormulaError:
        cause = hints.unexpected(self._text, self._previous, self._token, next(self._tokens))
        return self._error(cause, self._token)

    def _term(
        self, form: Form, start: int, *args: SyntaxNode, signs: tuple[int, ...] = ()
    ) -> SyntaxNode:
        return SyntaxNode(form, args, signs, start=start, end=self._previous.end)

    def _sum(self) -> SyntaxNode:
        start = self._token.start
        signs, terms = [1], [self._product()]
        while self._at("+", "-"):
            signs.append(1 if self._take().text == "+" else -1)
            terms.append(self._product())
        return self._term(Form.SUM, start, *terms, signs=tuple(signs)) if terms[1:] else terms[0]

    def _product(self) -> SyntaxNode:
        start = self._token.start
        factors = [self._factor()]
        while self._at("*", "/"):
            operator, factor = self._take(), self._factor()
            if operator.text == "/":
                factor = self._term(Form.RECIPROCAL, operator.start, factor)
            factors.append(factor)
        return self._term(Form.PRODUCT, start, *factors) if factors[1:] else factors[0]

    def _factor(self) -> SyntaxNode:
        """A power with any signs in front. Every recursion of the grammar passes through here."""
        if self._depth > MAX_NESTING:
            cause = f"the expression is nested deeper than the limit of {MAX_NESTING} levels"
            raise self._error(f"{cause}; move parts of it to [definitions]", self._token)
        self._depth += 1
        start, sign = self._token.start, 1
        while self._at("+", "-"):
            sign *= 1 if self._take().text == "+" else -1
        base_start, term = self._token.start, self._operand()
        if self._token.word is Word.SUPERSCRIPT:
            term = self._term(Form.POWER, base_start, term, self._number())
        elif self._at("^"):
            self._take()
            term = self._term(Form.POWER, base_start, term, self._factor())
        self._depth -= 1
        return term if sign > 0 else self._term(Form.SUM, start, term, signs=(-1,))

    def _operand(self) -> SyntaxNode:
        if self._token.word is Word.NUMBER:
            return self._number()
        if self._at("("):
            opening, term = self._take(), self._sum()
            self._close(opening)
            return term
        if self._token.word is not Word.NAME:
            raise self._unexpected()
        name, is_qualified = self._name()
        if not self._at("("):
            return self._variable(name, is_qualified)
        form = self._callee(name, is_qualified)
        opening, args = self._take(), [self._sum()]
        while self._at(","):
            self._take()
            args.append(self._sum())
        self._close(opening)
        if form is Form.CALL:
            self._check_arity(name, args)
        return SyntaxNode(
            form, tuple(args), name=name.text, start=name.start, end=self._previous.end
        )

    def _close(self, opening: Token) -> None:
        if self._token.word is Word.END:
            raise self._error("this `(` is never closed", opening)
        if not self._at(")"):
            raise self._unexpected()
        self._take()

    def _number(self) -> SyntaxNode:
        token = self._take()
        try:
            value: Fraction = exact_number(token.text)
        except ValueError as error:
            raise self._error(str(error), token) from None
        return SyntaxNode(Form.NUMBER, numbers=(value,), start=token.start, end=token.end)

    def _name(self) -> tuple[Token, bool]:
        """The next name, and whether a module such as `np.` stood before it."""
        first = self._take()
        if first.text not in _MODULES or not self._at("."):
            return first, False
        self._take()
        if self._token.word is not Word.NAME:
            raise self._error(f"a function must follow `{first.text}.`", self._token)
        return self._take()._replace(start=first.start), True

    def _variable(self, name: Token, is_qualified: bool) -> SyntaxNode:
        if is_qualified or name.text not in self._declared:
            if name.text in ("pi", "π"):
                return self._term(Form.PI, name.start)
            if name.text in FUNCTIONS:
                raise self._error(self._missing_parentheses(name.text), name)
        if is_qualified and name.text in ("e", "E"):
            return replace(EULER, start=name.start, end=name.end)
        if is_qualified:
            raise self._error(f"unknown constant {quoted(name.text)}", name)
        return SyntaxNode(Form.NAME, name=name.text, start=name.start, end=name.end)

    def _missing_parentheses(self, function: str) -> str:
        if self._token.word is Word.SUPERSCRIPT or self._at("^"):
            return f"a power goes after the argument: write `{function}(x)^2`"
        argument = self._token.text if self._token.word in (Word.NAME, Word.NUMBER) else "x"
        return f"a function needs parentheses: write {quoted(f'{function}({argument})')}"

    def _is_delayed(self, word: str) -> bool:
        """Whether the name is that of a signal, and `(t - ` follows it."""
        is_signal = self._declared.get(word) not in (None, Kind.PARAMETER, Kind.CONSTANT)
        is_earlier = _EARLIER_TIME.match(self._text, self._token.start) is not None
        return is_signal and is_earlier and "t" not in self._declared

    def _callee(self, name: Token, is_qualified: bool) -> Form:
        word = name.text
        if not is_qualified and self._declared.get(word) is Kind.TABLE:
            return Form.LOOKUP
        if not is_qualified and (word in self._declared or word in ("pi", "π", "t")):
            cause = f"{quoted(word)} is not a function in this model; "
            if self._text.startswith("(t)", self._token.start):
                raise self._error(f"{cause}write it without `(t)`", name)
            if self._is_delayed(word):
                raise self._error(f"{quoted(f'{word}(t - …)')} is a delay, but {hints.DELAY}", name)
            other = f", or `math.{word}(…)` for the function" if word in FUNCTIONS else ""
            raise self._error(f"{cause}write {quoted(f'{word}*(…)')} for a product{other}", name)
        if word in hints.MISSING:
            raise self._error(hints.MISSING[word], name)
        if word in hints.REWRITES:
            raise self._error(f"unknown function `{word}`; write `{hints.REWRITES[word]}`", name)
        if word not in FUNCTIONS:
            tables = [other for other, kind in self._declared.items() if kind is Kind.TABLE]
            advice = suggestion(word, [*FUNCTIONS, *tables])
            advice = advice or f"; the functions are {FUNCTION_NAMES}"
            raise self._error(f"unknown function {quoted(word)}{advice}", name)
        return Form.CALL

    def _check_arity(self, name: Token, args: list[SyntaxNode]) -> None:
        if cause := hints.wrong_arity(name.text, FUNCTIONS[name.text], len(args)):
            if any(self._text[a.end - 1 : a.end + 2].replace(",", "").isdigit() for a in args):
                cause += "; a decimal is written with a point, as in 0.5"
            raise self._error(cause, name)


def parse_formula(text: str, declared: Mapping[str, Kind] = {}) -> Formula:
    """Parse an expression in which the declared names hide built-in ones."""
    return TextFormula(_Parser(text, declared).whole(), text)
