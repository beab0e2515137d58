"""Ways to write a smooth expression with kinks that cancel, and random models that use them."""

import random

from support.checking import model_text

# Each is equal to {e}, whatever {s} is.
_FORMS = (
    "max(0, {e}) + min(0, {e})",
    "max(0, {e}) - max(0, -3*{e})/3",
    "min({e}, 0) - min(0, -{e}/10)*10",
    "sign({e})*abs({e})",
    "sign(-2*{e})*(min({e}, 0) - max({e}, 0))",
    "2*max({e}, 0) - abs({e})",
    "max({e}, {s}) + min({e}, {s}) - {s}",
    "{e} + max({s}, -{s}) - abs({s})",
    "{e} + {s}*{s} - min(0, {s})^2 - min(0, -{s})^2",
    "{e} + sign({s})*tanh(abs({s})) - tanh({s})",
    "{e} + sign({s})*abs({s})^3 - {s}^3",
    "{e} + abs(abs({s}) - 1)^2 - {s}^2 + 2*max({s}, -{s}) - 1",
    "{e} + max(0, tanh({s})) + tanh(min(0, {s})) - tanh({s})",
    "{e} + max(0, {s}^3) - max(0, {s})^3",
    "{e} + max(0, -{s}^2)",
)


class Kinker:
    """Half the operands become definitions, since a name hides them from simplification."""

    def __init__(self, rng, switches):
        self._rng, self._switches = rng, switches
        self.definitions = []

    def _named(self, text):
        if self._rng.random() < 0.5:
            return f"({text})"
        self.definitions.append(f'd{len(self.definitions)} = "{text}"')
        return f"d{len(self.definitions) - 1}"

    def __call__(self, text, switches=None, depth=1):
        for _ in range(depth):
            switch = self._rng.choice(switches or self._switches)
            name = (lambda one: f"({one})") if switches else self._named
            text = self._rng.choice(_FORMS).format(e=name(text), s=name(switch))
        return f"({text})"


def model_pair(seed, orders=(2, 2, 3)):
    """A smooth model and a kinked one with the same meaning. The kinks pass through points whose
    states are all 0 or ±1."""
    rng = random.Random(seed)
    order = rng.choice(orders)
    psi = rng.choice(("1 - {}^2", "1 - {}", "cos({}) - 1/4", "2 - {0}^2 - {0}^3/8"))
    drift = rng.choice(("{}", "{0} + {0}^3", "1/2 + tanh({})"))
    epsilon = rng.choice((0.25, 2.5))

    def text(kinker):
        first = psi.format(kinker("x", depth=rng.choice((1, 2))))
        rates = f"x = {drift.format(kinker('v'))}; v = "
        rates += f"u - {kinker('x')}" if order == 2 else f"a - {kinker('x')}; a = u"
        settings = f'epsilon = {epsilon}; alpha = "{kinker("s", ["s", "s - 1"])}"'
        definitions = ";".join(getattr(kinker, "definitions", ()))
        tables = f"[domain]; x = [-2, 2]; v = [-3, 3]; [definitions]; {definitions}"
        return model_text(rates, first, settings, tables, ["u"])

    switches = "x", "x - 1", "0.1*x + 0.1", "x^2 - 1", "sin(x)"
    return text(lambda one, *_, **__: one), text(Kinker(rng, switches))
