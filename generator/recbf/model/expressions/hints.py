"""What to say about the usual slips in an expression."""

from __future__ import annotations

import re

from recbf.graph.functions import Function
from recbf.model.expressions.tokens import Token, Word
from recbf.model.names import quoted

_BRACKETS = "only round parentheses group terms, and there are no arrays"
_SIGNS = {
    "|": "write |x| as abs(x)",
    "√": "write √x as sqrt(x)",
    "°": "angles are in radians: write 30° as 30*pi/180",
    "%": "there is no remainder or percent sign",
    "#": "a comment goes outside the quotes",
    "'": "a rate has no prime: give it a state or a definition of its own",
    "\\": "LaTeX is not read: write \\theta as theta, and \\frac{a}{b} as a/b",
    '"': "an expression holds no strings",
    ";": "an expression needs no semicolon",
    "=": "write the right-hand side alone",
    "∞": "infinity is allowed only as a whole end of a range",
    **dict.fromkeys("[]{}", _BRACKETS),
}
_REACH = 1000  # how far from a fault its cause is looked for, in characters
_GREATER, _LESS = (">", ">=", "≥"), ("<", "<=", "≤")

DELAY = (
    "an expression holds present values only. Give an input's or a sensor's dead time as `delay` "
    "in [controller], and approximate any other with a lag that has a state of its own"
)
SWITCH = "For a where c > 0 and b elsewhere, b + (a - b)*(1 + tanh(k*c))/2 is smooth"
_CONDITIONAL = (
    f"a conditional such as `a if c else b` is not read; use min, max, clamp, abs or sign. {SWITCH}"
)
_CONDITIONAL_WORDS = re.compile(r"\bif\b.*\b(else|then)\b|\?.*:", re.DOTALL)
_LOGIC = (
    "there is no `and` or `or`: write one constraint for each that must hold, and "
    "smooth_max(k, a, b) where either will do"
)

# Functions of other tools that have no formula here.
MISSING = {
    **dict.fromkeys(("if", "ifelse", "if_else", "where", "piecewise", "Piecewise"), _CONDITIONAL),
    "delay": f"there is no function `delay`: {DELAY}",
}
REWRITES = {
    "log10": "log(x)/log(10)",
    "log2": "log(x)/log(2)",
    "hypot": "norm(x, y)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "cos(x)/sin(x)",
    **dict.fromkeys(("clip", "sat", "saturate"), "clamp(x, low, high)"),
    **dict.fromkeys(("wrapToPi", "wrap_to_pi"), "wrap(x)"),
    "relu": "max(0, x)",
    "radians": "x*pi/180",
    "deg2rad": "x*pi/180",
    **dict.fromkeys(("degrees", "rad2deg"), "x*180/pi"),
    **{f"{name}d": f"{name}(x*pi/180)" for name in ("sin", "cos", "tan")},
    **{f"a{name}d": f"a{name}(x)*180/pi" for name in ("sin", "cos", "tan")},
    "atan2d": "atan2(y, x)*180/pi",
}


def wrong_arity(name: str, function: Function, count: int) -> str:
    """Why the function cannot take so many arguments; empty if it can."""
    fits = function.least <= count <= (function.most or count)
    return "" if fits else f"{quoted(name)} takes {function.takes}, not {count}"


def _comparison(text: str, token: Token) -> str:
    larger, smaller = text[: token.start].strip(), text[token.end :].strip()
    if token.text in _LESS:
        larger, smaller = smaller, larger
    cause = "a comparison is not an expression; a constraint is safe where psi >= 0, so write "
    if any(sign in larger + smaller for sign in _GREATER + _LESS):
        return f"{cause}one constraint for each side"
    subtrahend = smaller if smaller.replace(".", "").isalnum() else f"({smaller})"
    if smaller in ("0", "0.0"):
        return cause + quoted(larger)
    return cause + quoted(
        f"-{subtrahend}" if larger in ("0", "0.0") else f"{larger} - {subtrahend}"
    )


def _juxtaposition(text: str, previous: Token, token: Token) -> str:
    left, right = text[previous.start : previous.end], text[token.start : token.end]
    if previous.word is token.word is Word.NUMBER:
        return "two numbers follow each other; write one number without separators, or an operator"
    return f"an operator is missing; for a product write {quoted(f'{left}*{right}')}"


def unexpected(text: str, previous: Token, token: Token, following: Token) -> str:
    """Why the token cannot stand between its neighbours, and what to write."""
    if token.word is Word.END:
        return "the expression ends too early" if previous.text else "the expression is empty"
    if _CONDITIONAL_WORDS.search(text, max(0, previous.start - _REACH), token.end + _REACH):
        return _CONDITIONAL
    if token.text in ("and", "or", "&"):
        return _LOGIC
    if token.word is Word.SUPERSCRIPT:
        return "a raised number must follow its base"
    if token.word is not Word.SIGN or token.text == "(":
        return _juxtaposition(text, previous, token)
    if token.text in _GREATER + _LESS:
        return _comparison(text, token)
    if token.text == "," and previous.word is following.word is Word.NUMBER:
        decimal = quoted(f"{previous.text}.{following.text}")
        return f"a number holds no comma: write a decimal point, as in {decimal}, or no separator"
    if token.text == "." and following.text in ("*", "/", "^"):
        return f"write `{following.text}` without the dot"
    shown = quoted(text[token.start : token.end])
    if not token.text.isascii() or not token.text.isprintable():
        shown += f" (U+{ord(text[token.start]):04X})"
    advice = _SIGNS.get(token.text)
    return f"unexpected {shown}: {advice}" if advice else f"unexpected {shown}"
