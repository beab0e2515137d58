"""SymPy functions for those of a model that SymPy lacks. They stay whole until recbf reads them."""

from __future__ import annotations

import sympy


class StandIn(sympy.Function):  # type: ignore[misc]
    """Has the name of a model's function. Its formula serves SymPy's `diff`, `evalf` and `doit`."""

    is_real = True

    @staticmethod
    def formula(*args: sympy.Expr) -> sympy.Expr:
        raise NotImplementedError

    def doit(self, **hints: object) -> sympy.Expr:
        return self.formula(*(arg.doit(**hints) for arg in self.args))

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        return self.formula(*self.args)._eval_evalf(precision) if self.is_number else None


class _Blend(StandIn):
    def share(self, operand: sympy.Expr) -> sympy.Expr:
        """The slope by one operand, written so that it cannot overflow."""
        raise NotImplementedError

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        sharpness, *operands = self.args
        if argindex > 1:
            return self.share(self.args[argindex - 1])
        return (sum(self.share(operand) * operand for operand in operands) - self) / sharpness


class smooth_max(_Blend):
    """smooth_max(k, a, b, …) is never above the largest of a, b, …, and nears it as k grows."""

    @staticmethod
    def formula(*args: sympy.Expr) -> sympy.Expr:
        k, *operands = args
        return sympy.log(sum(sympy.exp(k * a) for a in operands) / len(operands)) / k

    def share(self, operand: sympy.Expr) -> sympy.Expr:
        return sympy.exp(self.args[0] * (operand - self)) / (len(self.args) - 1)


class smooth_min(_Blend):
    """smooth_min(k, a, b, …) is never above the least of a, b, …, and nears it as k grows."""

    @staticmethod
    def formula(*args: sympy.Expr) -> sympy.Expr:
        k, *operands = args
        return -sympy.log(sum(sympy.exp(-k * a) for a in operands)) / k

    def share(self, operand: sympy.Expr) -> sympy.Expr:
        return sympy.exp(self.args[0] * (self - operand))


class norm(StandIn):
    """norm(a, b, …) is the Euclidean length."""

    @staticmethod
    def formula(*args: sympy.Expr) -> sympy.Expr:
        return sympy.sqrt(sum(a**2 for a in args))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self.args[argindex - 1] / self


class clamp(StandIn):
    """clamp(a, low, high) is a, held in that range."""

    @staticmethod
    def formula(*args: sympy.Expr) -> sympy.Expr:
        a, low, high = args
        return sympy.Min(sympy.Max(a, low), high)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        a, low, high = self.args
        below, above = sympy.Heaviside(low - a), sympy.Heaviside(a - high)
        return (1 - below - above, below, above)[argindex - 1]


class wrap(StandIn):
    """wrap(a) is the angle a in (−π, π]."""

    @staticmethod
    def formula(*args: sympy.Expr) -> sympy.Expr:
        (a,) = args
        return sympy.atan2(sympy.sin(a), sympy.cos(a))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One


def table(name: str) -> sympy.FunctionClass:
    """The function that calls the model's table of this name, as in `table("lift")(angle)`."""
    return sympy.Function(name, real=True)
