"""Small models for the certificate's tests, as TOML with gains that can be replaced."""

import re

from support.cases import ROOT

CART = """
states = ["x", "v"]
inputs = ["u"]
[parameters]
{parameters}
[disturbances]
wind = [-0.1, 0.1]
[dynamics]
x = "{x}"
v = "{v}"
[domain]
x = {x_range}
v = {v_range}
{domain}
[input_bounds]
u = {bounds}
[controller]
period = {period}
{controller}
[constraints.right]
psi = "{right}"
{gains}
{right_gains}
[constraints.left]
psi = "1 + x"
{gains}
{left_gains}
{more}
"""

CART_GAINS = {
    "alpha": '"0.1*s"',
    "gamma": '"1.1*s*abs(s)"',
    "epsilon": 0.05,
    "filter_alpha": '"10*s"',
    "margin": 0.02,
}


def keys(**values):
    return "\n".join(f"{key} = {value}" for key, value in values.items() if value is not None)


def cart(gains=None, **changes):
    """A cart between two walls in a wind. It is certified as it stands, with room to spare."""
    parts = {
        "x": "v",
        "v": "u + wind",
        "x_range": "[-1.1, 1.1]",
        "v_range": "[-2.2, 2.2]",
        "bounds": "[-1, 1]",
        "period": 0.01,
        "right": "1 - x",
        "gains": keys(**CART_GAINS | (gains or {})),
    }
    blank = dict.fromkeys(("parameters", "domain", "controller", "more"), "")
    return CART.format(**blank | {"right_gains": "", "left_gains": ""} | parts | changes)


def chain(order, period=0.01, gains="", bound=1, reach=1.5):
    """Integrators x0' = x1, …, whose first is kept within ±1."""
    states = [f"x{k}" for k in range(order)]
    rates = keys(**{x: f'"{rate}"' for x, rate in zip(states, [*states[1:], "u"], strict=True)})
    return f"""
states = {states}
inputs = ["u"]
[dynamics]
{rates}
[domain]
{keys(**dict.fromkeys(states, f"[{-reach}, {reach}]"))}
[input_bounds]
u = {[-bound, bound]}
[controller]
period = {period}
[constraints.right]
psi = "1 - x0"
{gains}
[constraints.left]
psi = "1 + x0"
{gains}
"""


FOLLOWER = """
states = ["x", "target"]
inputs = ["u"]
[disturbances]
drift = [-0.5, 0.5]
[dynamics]
x = "u"
target = "drift"
[domain]
target = [-2, 2]
[input_bounds]
u = [-1, 1]
[controller]
period = 0.02
[constraints.ahead]
psi = "1 + target - x"
margin = 0.001
[constraints.behind]
psi = "1 - target + x"
margin = 0.001
"""

ROVER = """
states = ["x", "y"]
inputs = ["u", "w"]
[dynamics]
x = "u + 0.2*sin(y)"
y = "w"
[domain]
x = [-3.1, 3.1]
y = [-3.1, 3.1]
[input_bounds]
u = [-1, 1]
w = [-1, 1]
[controller]
period = 0.01
[constraints.fence]
psi = "9 - x^2 - y^2"
margin = 0.05
[constraints.rock]
psi = "{rock}"
margin = 0.05
{more}
"""

PENDULUM = """
states = ["q", "w"]
inputs = ["u"]
[dynamics]
q = "w"
[mechanics]
velocities = ["w"]
mass_matrix = [["1 + 0.2*cos(q)"]]
forces = ["u - 0.5*sin(q) + 0.1*sin(q)*w^2"]
[domain]
q = [-1.1, 1.1]
w = [-3, 3]
[input_bounds]
u = [-3, 3]
[controller]
period = 0.01
[constraints.up]
psi = "1 - q"
{gains}
[constraints.down]
psi = "1 + q"
{gains}
"""

LAGS = """
states = ["a", "b", "c", "d"]
inputs = ["u"]
[dynamics]
a = "b - a"
b = "c - b"
c = "d - c"
d = "u - d"
[domain]
a = [-1, 1]
b = [-0.9, 0.9]
c = [-0.8, 0.8]
d = [-0.7, 0.7]
[input_bounds]
u = [-0.6, 0.6]
[controller]
period = 0.01
[constraints.top]
psi = "0.9 - a"
alpha = ["s", "1.5*s", "2*s"]
epsilon = [0.3, 0.2, 0.1]
filter_alpha = "10*s"
margin = 0.05
"""

_NO_RECTIFIER = {"gamma": None, "epsilon": None}
_FAST = '[constraints.fast]\npsi = "1 - v"\nmargin = 0.01\n'
_SPEEDS = _FAST + '[constraints.slow]\npsi = "1 + v"\nmargin = 0.01\n'


def _tracking(method, **gains):
    plain = dict.fromkeys(CART_GAINS) | {"method": f'"{method}"', "filter_alpha": '"5*s"'}
    return cart(
        plain | gains,
        right_gains='virtual = { x = "0.3*(0.5 - x)" }',
        left_gains='virtual = { x = "-0.3*(0.5 + x)" }',
        bounds="[-6, 6]",
        v_range="[-3, 3]",
        period=0.002,
    )


# One for each thing that the certificate covers.
CERTIFIED = {
    "cart": cart(),
    "order 1": chain(1, gains="margin = 0.001"),
    "order 4": LAGS,
    "no epsilon": cart({"epsilon": 0, "margin": 0.004}, bounds="[-2, 2]"),
    "saturating gamma": cart({"gamma": '"1.6*s*abs(s)/(1 + 0.1*abs(s))"'}),
    "cubic gamma": cart({"gamma": '"s^3 + s*abs(s)"'}),
    "curved alpha": cart({"alpha": '"0.1*tanh(s)"', "filter_alpha": '"5*s + s^3"'}),
    "steep filter alpha": cart({"filter_alpha": '"150*s"'}),
    "breeden": cart(
        _NO_RECTIFIER | {"method": '"breeden"', "alpha": None, "margin": 0.007}, bounds="[-3, 3]"
    ),
    "hocbf": cart(
        _NO_RECTIFIER | {"method": '"hocbf"', "alpha": '"0.4*s"', "filter_alpha": '"2*s"'}
    ),
    "hocbf of order 4": chain(4, 0.001, 'method = "hocbf"\nmargin = 0.05', bound=100, reach=20),
    "backstepping": _tracking("backstepping", margin=0.1),
    "rectified backstepping": _tracking(
        "rectified_backstepping", gamma='"s*abs(s)"', epsilon=0.2, margin=0.05
    ),
    "mixed inputs": cart(
        {"order": 2, "epsilon": 0.2, "margin": 0.1}, x="v + 0.02*u", bounds="[-2, 2]"
    ),
    "current": cart({"epsilon": 0.4, "margin": 0.03}, x="v + wind", v="u"),
    "ranged parameter": cart(parameters="m = 1", domain="m = [0.8, 1.2]", v="(u + wind)/m"),
    "ranged period": cart(parameters="T = 0.01", domain="T = [0.005, 0.02]", period='"T"'),
    "ranged bound": cart(parameters="most = 1", domain="most = [1, 2]", bounds='["-most", "most"]'),
    "moving wall": cart({"epsilon": 0.1}, right="1 - x + 0.05*sin(t)"),
    "measurement errors": cart({"epsilon": 0.1}, more="[measurement_errors]\nx = 0.002\nv = 0.002"),
    "delay": cart(controller="delay = 0.025"),
    "delay and drag": cart(controller="delay = 0.02", v="u + wind - 0.1*v - 0.05*sin(x)"),
    "friction": cart({"margin": 0.05}, v="u + wind - 0.02*sign(v) - 0.05*v*abs(v)"),
    "table": cart(
        {"margin": 0.04},
        v="u + wind - drag(v)",
        more="[tables.drag]\nx = [-3, -2, -1, 1, 2, 3]\n"
        "values = [-0.5, -0.2, -0.05, 0.05, 0.2, 0.5]",
    ),
    "domain ends at the walls": cart(x_range="[-1, 1]"),
    "no domain": cart(x_range='["-inf", "inf"]', v_range='["-inf", "inf"]'),
    "speed limits": cart(v_range="[-1.05, 1.05]", more=_SPEEDS),
    "soft row and goal": cart(
        more='[constraints.calm]\npsi = "0.5 - v"\npenalty = 10\n[goals.stop]\nV = "v^2"'
    ),
    "exogenous state": FOLLOWER,
    "rover": ROVER.format(rock="(x - 1)^2 + y^2 - 0.25", more=""),
    "input constraint and cost": ROVER.format(
        rock="smooth_max(5, norm(x - 1, y) - 0.5, y - 2) + 0.2",
        more='[input_constraints]\nsum = "1.5 - u - w"\n'
        '[cost]\nmatrix = [["2 + sin(x)", 0.5], [0.5, 1]]',
    ),
    "mechanics": PENDULUM.format(gains=keys(**CART_GAINS | {"epsilon": 0.15, "margin": 0.1})),
}


def _with_gains(name, gains):
    """One of tests/data/loops, with keys added to the constraints whose names match a pattern."""
    text = (ROOT / "tests/data/loops" / f"{name}.toml").read_text(encoding="utf-8")
    for names, (alpha, gamma, epsilon, filter_alpha, margin) in gains.items():
        added = keys(alpha=alpha, gamma=gamma, epsilon=epsilon, margin=margin)
        added += f'\nfilter_alpha = "{filter_alpha}*s"\n'
        text = re.sub(rf"(\[constraints\.({names})\]\n.*\n)", rf"\g<1>{added}", text)
    return text


def _second_order(alpha, c, *others):
    return f'"{alpha}*s"', f'"{c}*s*abs(s)"', *others


# The gains of these were found by sampling.
CART_WIND = _with_gains("cart_wind", {".*": _second_order(0.0856, 0.773, 0.00237, 19.3, 0.003)})
JERK_AXIS = _with_gains(
    "jerk_axis",
    {
        "right|left": (
            ["0.822*s", "0.9039*s"],
            ["3.07*s*abs(s)/(1 + 11.2*abs(s))", "1.14*s*abs(s)/(1 + 0.114*abs(s))"],
            *([0.562, 0.05], 24, 0.005),
        ),
        "forward|backward": _second_order(0.79, 3.81, 0.05, 24, 0.005),
        "push|pull": (None, None, None, 24, 0.005),
    },
)
DRONE_DISC = _with_gains(
    "drone_disc",
    {
        "pillar": _second_order(0.223, 0.16, 0.3, 3.54, 0.15),
        "east|west|north|south": _second_order(0.25, 0.5, 0.05, 3.89, 0.0131),
        "v._.*": (None, None, None, 3.45, 0.0102),
    },
)
EXAMPLES = {
    "cart_wind": CART_WIND,
    "aircraft_gusts": (ROOT / "models" / "aircraft_gusts.toml").read_text(encoding="utf-8"),
    "jerk_axis": JERK_AXIS,
}


def offset_model(rng):
    """A tank or a cart in absolute units, with a supply that only its dynamics read."""
    place, supply = (round(10 ** rng.uniform(least, 5)) for least in (0, 2))
    period, is_cart = rng.choice([0.01, 0.02, 0.1]), rng.random() < 0.5
    gains = {
        "filter_alpha": f'"{10 ** rng.uniform(-1, 2.5) / period:.3g}*s"',
        "margin": f"{10 ** rng.uniform(-2, -0.7):.2g}",
    }
    if is_cart:
        gains |= {"alpha": '"0.5*s"', "epsilon": 0.5}
        gains["gamma"] = rng.choice(['"0.5*s*abs(s)"', '"0.4*s*abs(s) + 0.05*s^3"'])
    push = f"{rng.choice([0.01, 0.1])}*(p - {supply})"
    return f"""
states = {["x", "v", "p"] if is_cart else ["x", "p"]}
inputs = ["u"]
[dynamics]
{keys(x='"v"', v=f'"u + {push}"') if is_cart else keys(x=f'"u + {push}"')}
p = "({supply} - p)/{rng.choice([5, 55])}"
[domain]
x = {[place - 1.5, place + 1.5]}
p = {[supply - 2, supply + 2]}
{"v = [-8, 8]" * is_cart}
[input_bounds]
u = [-4, 4]
[controller]
period = {period}
delay = {rng.choice([0, 0, 2, 10]) * period:.3g}
[constraints.high]
psi = "{place + 1} - x"
{keys(**gains)}
[constraints.low]
psi = "x - {place - 1}"
{keys(**gains)}
"""
