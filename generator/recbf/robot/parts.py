"""An arm as data: its joints, bodies, limits and spheres."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum, auto
from fractions import Fraction

from recbf.graph.node import Node
from recbf.robot.mechanics.spatial import Inertia, Matrix, Pose, Vector

OBSTACLES = "obstacles"
OBSTACLE_FIELDS = ("x", "y", "z", "vx", "vy", "vz", "r")


class Control(StrEnum):
    TORQUE = auto()
    ACCELERATION = auto()
    VELOCITY = auto()


class ConstraintGroup(StrEnum):
    """The kinds of constraint that a robot brings, in the order of their rows."""

    POSITION = "joint positions"
    SPEED = "joint speeds"
    OBSTACLES = "obstacles"
    SELF = "self-collision"


@dataclass(frozen=True)
class Joint:
    """A joint with an input of its own. None stands for a limit that it does not have."""

    label: str  # its name, as the model spells it
    slides: bool
    lower: Fraction | None
    upper: Fraction | None
    speed: Fraction | None
    effort: Fraction | None
    acceleration: Fraction | None  # either way
    position: Node
    velocity: Node  # under velocity control, the input
    input: Node


@dataclass(frozen=True)
class RigidBody:
    """Links that move as one. It turns about its z axis, or slides along it, by
    multiplier·q + offset for the position q of its `driver` among the joints."""

    label: str  # that of its first link
    parent: int = 0
    placement: Pose = field(default_factory=Pose)  # in the parent, before that motion
    slides: bool = False
    driver: int = 0
    multiplier: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    damping: Fraction = Fraction(0)
    inertia: Inertia = field(default_factory=Inertia)


@dataclass(frozen=True)
class Frame:
    """A body's pose in the base, and its twist about the base's origin per unit of its driver."""

    pose: Pose
    angular: Vector
    linear: Vector


@dataclass(frozen=True)
class Sphere:
    link: str
    body: int
    centre: Vector  # constants, in the body's frame
    radius: Fraction
    is_cover: bool = False  # of another shape, beyond which it bulges


@dataclass(frozen=True)
class RowGains:
    """The filter keeps ḣ + rate·h ≥ margin. With `braking`, h = ψ − min(0, s)²/(2·braking) for
    s = ψ̇ + alpha·ψ − epsilon. Without, the input acts on ψ̇, and h = ψ."""

    rate: Fraction
    margin: Fraction
    braking: Fraction | None = None
    alpha: Fraction = Fraction(0)
    epsilon: Fraction = Fraction(0)

    @property
    def c(self) -> Fraction:
        return 1 / (2 * self.braking) if self.braking else Fraction(0)


@dataclass(frozen=True)
class Limit:
    """ψ = sign·(state − bound), for the position or the velocity of a joint."""

    group: ConstraintGroup
    joint: int
    sign: int
    bound: Fraction
    gains: RowGains


@dataclass(frozen=True)
class Clearance:
    """The first `exposed` spheres keep clear of each obstacle, and each pair of one another."""

    spheres: tuple[Sphere, ...]
    exposed: int
    pairs: tuple[tuple[int, int], ...]
    gains: RowGains
    levers: tuple[Fraction, ...]  # by joint, the most that a sphere moves per unit of it
    turning: Fraction  # the most that a gap's rate changes per unit that a sphere is misplaced

    @property
    def labels(self) -> list[str]:
        """Of each sphere: its link's name, and its number on that link."""
        counts: Counter[str] = Counter()
        labels = []
        for sphere in self.spheres:
            counts[sphere.link] += 1
            labels.append(f"{sphere.link}_{counts[sphere.link]}")
        return labels


@dataclass(frozen=True)
class Dynamics:
    """mass·(joint accelerations) + bias = inputs."""

    mass: Matrix
    bias: Vector
    is_definite: bool  # by construction; otherwise it was only sampled


@dataclass(frozen=True)
class Arm:
    """Its states come first in the model's, and its constraints last, by `ConstraintGroup`."""

    control: Control
    joints: tuple[Joint, ...]
    bodies: tuple[RigidBody, ...]  # the base comes first, and a parent before its children
    frames: tuple[Frame, ...]
    dynamics: Dynamics | None  # only under torque control
    limits: tuple[Limit, ...]
    clearance: Clearance | None
    files: tuple[str, ...] = field(compare=False)  # the URDF, and the meshes that were read
    notes: tuple[str, ...] = field(compare=False)  # what was left out

    @property
    def row_gains(self) -> list[RowGains]:
        """For each of its constraints."""
        gaps = self.clearance
        of_gaps = [gaps.gains] * (gaps.exposed + len(gaps.pairs)) if gaps else []
        return [*(limit.gains for limit in self.limits), *of_gaps]
