"""The typed model that every reader produces and every later stage consumes.

Expressions are graph nodes with constants folded in and definitions kept as aliases.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from fractions import Fraction
from itertools import accumulate, pairwise

from recbf.errors import Place, Problem
from recbf.graph import build
from recbf.graph.node import Node, Op
from recbf.model.robot_interface import Exclusions, RobotInterface

# Their scope keeps these apart from a state or parameter that is itself called t or s.
TIME = build.symbol("t", scope="builtin")
GAIN_ARGUMENT = build.symbol("s", scope="builtin")

DEFAULT_ALPHA = GAIN_ARGUMENT
DEFAULT_GAMMA = build.multiply(GAIN_ARGUMENT, build.call(Op.ABS, GAIN_ARGUMENT))

MAX_ORDER = 12

# One gain for all levels, or one for each.
Gain = Node | tuple[Node, ...]


class Method(StrEnum):
    RECBF = auto()
    HOCBF = auto()
    BREEDEN = auto()
    BACKSTEPPING = auto()
    RECTIFIED_BACKSTEPPING = auto()

    @property
    def is_recursive(self) -> bool:
        """It has any order, with an α at each level; the others are of order 2."""
        return self in (Method.RECBF, Method.HOCBF)

    @property
    def uses_gamma(self) -> bool:
        return self in (Method.RECBF, Method.RECTIFIED_BACKSTEPPING)

    @property
    def uses_virtual(self) -> bool:
        return self in (Method.BACKSTEPPING, Method.RECTIFIED_BACKSTEPPING)


@dataclass(frozen=True)
class Interval:
    """A closed range; None is an infinite end."""

    low: Node | None = None
    high: Node | None = None


@dataclass(frozen=True)
class ItemList:
    """Things that firmware learns at run time. The fields are symbols, shared by all items."""

    name: str
    most: int
    fields: tuple[Node, ...]
    # Free of inputs and disturbances; a field that is left out is constant.
    rates: Mapping[Node, Node] = field(default_factory=dict)
    # The defaults: a constant for every field.
    items: tuple[Mapping[Node, Node], ...] = ()


@dataclass(frozen=True)
class Constraint:
    name: str
    psi: Node
    method: Method = Method.RECBF
    order: int | None = None
    alpha: Gain = DEFAULT_ALPHA
    gamma: Gain = DEFAULT_GAMMA
    epsilon: Gain = build.ZERO
    filter_alpha: Node | None = None
    virtual: Mapping[Node, Node] = field(default_factory=dict)
    penalty: Node | None = None
    margin: Node = build.ZERO  # the filter keeps ḣ + α(h) ≥ margin; may hold parameters
    over: ItemList | None = None  # the list whose fields ψ holds: it stands once for each item
    group: str | None = None  # only for a built-in constraint, which the robot brings
    is_of_spheres: bool = False  # built in, and its ψ is the gap between two spheres

    @property
    def rows(self) -> int:
        return self.over.most if self.over else 1


@dataclass(frozen=True)
class Goal:
    """A control Lyapunov function: V̇ + α(V) ≤ 0 as a soft row, which is no part of "safe"."""

    name: str
    value: Node
    alpha: Node = DEFAULT_ALPHA
    penalty: Node = build.ONE


@dataclass(frozen=True)
class Controller:
    """The filter runs every `period`, and its input is held from `delay` after the measurement."""

    period: Node  # may hold parameters
    delay: Fraction = Fraction(0)


@dataclass(frozen=True)
class Mechanics:
    """mass_matrix · (rates of the velocities) = forces; the matrix is free of inputs."""

    velocities: tuple[Node, ...]
    mass_matrix: tuple[tuple[Node, ...], ...]
    forces: tuple[Node, ...]


@dataclass(frozen=True)
class Scenario:
    """`initial` covers every state and `nominal` every input; both may hold parameters."""

    initial: Mapping[Node, Node]
    duration: float
    nominal: Mapping[Node, Node]
    period: float | None = None  # as written; None is the controller's, or else continuous time
    # In states, parameters and time. One that is left out takes its worst value.
    disturbances: Mapping[Node, Node] = field(default_factory=dict)
    plant: Mapping[Node, Node] = field(default_factory=dict)  # true values; may hold parameters
    # What the sensor adds to a state, in true states, parameters and time. A state that is left
    # out gets noise within the model's `measurement_errors`, drawn from `seed`.
    measurement_errors: Mapping[Node, Node] = field(default_factory=dict)
    seed: int = 0
    start: float = 0.0  # the time at which the run begins; it ends `duration` later
    # With a delay, the value of each input that is on its way at the start; may hold parameters.
    sent: Mapping[Node, Node] = field(default_factory=dict)
    # By the name of a list, the items that it starts with in place of its defaults.
    items: Mapping[str, tuple[Mapping[Node, Node], ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """The file that a model came from, and the line of each key path in it."""

    file: str = ""
    lines: Mapping[tuple[str, ...], int] = field(default_factory=dict)
    files: tuple[str, ...] = ()  # a Python model's file, and then the modules of its own

    def place(self, *key: str) -> Place:
        """The place of a key, or of the nearest table around it that was written."""
        written = (self.lines.get(key[:length]) for length in range(len(key), 0, -1))
        return Place(self.file, next(filter(None, written), None), ".".join(key))


@dataclass(frozen=True)
class Model:
    """A control-affine system with its safety constraints. Mappings are keyed by symbol nodes."""

    name: str  # a valid C identifier
    states: tuple[Node, ...]
    inputs: tuple[Node, ...]
    dynamics: Mapping[Node, Node]  # every state that is not a velocity of `mechanics`
    constraints: tuple[Constraint, ...]
    description: str = ""
    parameters: Mapping[Node, Node] = field(default_factory=dict)  # defaults hold no symbols
    mechanics: Mechanics | None = None
    domain: Mapping[Node, Interval] = field(default_factory=dict)  # states, t, parameters, fields
    input_bounds: Mapping[Node, Interval] = field(default_factory=dict)  # may hold parameters
    input_weights: Mapping[Node, Node] = field(default_factory=dict)  # may hold parameters
    scenarios: tuple[Scenario, ...] = ()
    source: Source = field(default_factory=Source, compare=False)
    warnings: tuple[Problem, ...] = field(default=(), compare=False)  # for the command to print
    controller: Controller | None = None
    # Only the dynamics and forces hold these, affinely and never times an input. Both ends exist,
    # and may hold parameters.
    disturbances: Mapping[Node, Interval] = field(default_factory=dict)
    measurement_errors: Mapping[Node, Node] = field(default_factory=dict)  # may hold parameters
    lists: tuple[ItemList, ...] = ()
    goals: tuple[Goal, ...] = ()
    # Each is >= 0, and affine in the inputs; may hold states, parameters and time.
    input_constraints: Mapping[str, Node] = field(default_factory=dict)
    # Symmetric, in place of `input_weights`; may hold states, parameters and time.
    cost_matrix: tuple[tuple[Node, ...], ...] | None = None
    robot: RobotInterface[Model] | None = None

    @property
    def files(self) -> tuple[str, ...]:
        """What it was read from, beside a TOML file."""
        return *self.source.files, *(self.robot.files if self.robot else ())

    @property
    def exclusions(self) -> Exclusions:
        return self.robot.exclusions if self.robot else Exclusions()

    @property
    def row_ranges(self) -> list[range]:
        """For each constraint, its places among the NAME_NH rows."""
        starts = [0, *accumulate(constraint.rows for constraint in self.constraints)]
        return [range(start, stop) for start, stop in pairwise(starts)]
