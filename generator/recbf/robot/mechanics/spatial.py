"""Vectors, rotations, poses and inertias whose entries are graph nodes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from recbf.graph import build as b
from recbf.graph.balls import constant_value
from recbf.graph.build import ONE, ZERO
from recbf.graph.node import Node, Op

Vector = tuple[Node, ...]
Matrix = tuple[Vector, ...]  # by rows

AXES = "xyz"
ORIGIN: Vector = (ZERO, ZERO, ZERO)
IDENTITY: Matrix = ((ONE, ZERO, ZERO), (ZERO, ONE, ZERO), (ZERO, ZERO, ONE))
UP = IDENTITY[2]

_SCOPE = "robot"
# An entry of a pose this near to a whole number differs from it by the file's rounding of π.
_ROUNDING = 1e-13
# Below this a constant adds nothing to a double, and single precision could not hold its products.
_NEGLIGIBLE = 1e-24


def vector(values: Iterable[Fraction | int]) -> Vector:
    return tuple(map(b.number, values))


def value_of(constant: Node) -> float:
    rational = b.rational_value(constant)
    return constant_value(constant) if rational is None else float(rational)


def rounded(constant: Node) -> Node:
    """The nearest double, which keeps the exact constants of the graph short."""
    value = value_of(constant)
    return b.number(Fraction(repr(value))) if abs(value) > _NEGLIGIBLE else ZERO


def _snapped_dot(left: Vector, right: Vector) -> Node:
    """Of constants. Each step is one that every machine rounds alike."""
    value = math.fsum(value_of(x) * value_of(y) for x, y in zip(left, right, strict=True))
    return b.number(
        round(value) if abs(value - round(value)) < _ROUNDING else Fraction(repr(value))
    )


def named(name: str, value: Node) -> Node:
    """The name also keeps a constant factor from spreading into every product with the value."""
    if value.is_constant:
        return rounded(value)
    factor, core = b.split_factor(value)
    is_plain = abs(factor) == 1 and core.op in (Op.SYMBOL, Op.ALIAS, Op.SIN, Op.COS)
    return value if is_plain else b.alias(name, value, _SCOPE, key="")


def named_vector(name: str, values: Vector) -> Vector:
    return tuple(named(f"{name}_{axis}", value) for axis, value in zip(AXES, values, strict=True))


def named_matrix(name: str, rows: Matrix) -> Matrix:
    return tuple(
        tuple(named(f"{name}_{AXES[i]}{AXES[j]}", entry) for j, entry in enumerate(row))
        for i, row in enumerate(rows)
    )


def add(*vectors: Vector) -> Vector:
    return tuple(b.add(*entries) for entries in zip(*vectors, strict=True))


def subtract(left: Vector, right: Vector) -> Vector:
    return tuple(map(b.subtract, left, right))


def times(factor: Node, values: Vector) -> Vector:
    return tuple(b.multiply(factor, value) for value in values)


def cross(u: Vector, v: Vector) -> Vector:
    pairs = (1, 2), (2, 0), (0, 1)
    return tuple(b.subtract(b.multiply(u[i], v[j]), b.multiply(u[j], v[i])) for i, j in pairs)


def transposed(matrix: Matrix) -> Matrix:
    return tuple(zip(*matrix, strict=True))


def apply(matrix: Matrix, values: Vector) -> Vector:
    return tuple(b.dot(row, values) for row in matrix)


def product(left: Matrix, right: Matrix) -> Matrix:
    return tuple(apply(transposed(right), row) for row in left)


def turn(axis: int, angle: Node) -> Matrix:
    """The rotation about a coordinate axis."""
    sine, cosine = b.call(Op.SIN, angle), b.call(Op.COS, angle)
    rows, i, j = [list(row) for row in IDENTITY], (axis + 1) % 3, (axis + 2) % 3
    rows[i][i], rows[i][j], rows[j][i], rows[j][j] = cosine, b.negate(sine), sine, cosine
    return tuple(map(tuple, rows))


def _unit(values: Vector) -> Vector:
    length = rounded(b.call(Op.SQRT, b.dot(values, values)))
    return times(b.reciprocal(length), values)


def axes_around(direction: Vector) -> Matrix:
    """A rotation that takes the z axis to a constant direction."""
    z = _unit(direction)
    least_parallel = min(range(3), key=lambda axis: abs(value_of(z[axis])))
    y = _unit(cross(z, IDENTITY[least_parallel]))
    return transposed((cross(y, z), y, z))


@dataclass(frozen=True)
class Pose:
    """Takes the coordinates of a point in one frame to those in an outer frame."""

    rotation: Matrix = IDENTITY
    origin: Vector = ORIGIN

    def place(self, point: Vector) -> Vector:
        return add(self.origin, apply(self.rotation, point))

    def then(self, inner: Pose) -> Pose:
        """The pose of a frame within this one, for constants."""
        columns, pairs = transposed(inner.rotation), zip(self.rotation, self.origin, strict=True)
        rows = (tuple(_snapped_dot(row, column) for column in columns) for row in self.rotation)
        origin = (_snapped_dot((*row, start), (*inner.origin, ONE)) for row, start in pairs)
        return Pose(tuple(rows), tuple(origin))


def urdf_pose(xyz: Sequence[Fraction], rpy: Sequence[Fraction]) -> Pose:
    """Roll, pitch and yaw turn about the outer frame's x, y and z, in that order."""
    pose = Pose(origin=vector(xyz))
    for axis in (2, 1, 0):
        pose = pose.then(Pose(turn(axis, b.number(rpy[axis]))))
    return pose


def quaternion_pose(xyz: Sequence[Fraction], quaternion: Sequence[Fraction]) -> Pose:
    """The quaternion is x, y, z, w, of any length but 0."""
    x, y, z, w = quaternion
    k = 2 / (x * x + y * y + z * z + w * w)
    rows = (
        (1 - k * (y * y + z * z), k * (x * y - z * w), k * (x * z + y * w)),
        (k * (x * y + z * w), 1 - k * (x * x + z * z), k * (y * z - x * w)),
        (k * (x * z - y * w), k * (y * z + x * w), 1 - k * (x * x + y * y)),
    )
    return Pose(origin=vector(xyz)).then(Pose(tuple(map(vector, rows))))


def _symmetric(name: str, rows: Matrix) -> Matrix:
    upper = named_matrix(name, rows)
    return tuple(tuple(upper[min(i, j)][max(i, j)] for j in range(3)) for i in range(3))


@dataclass(frozen=True)
class Inertia:
    """`moment` is the mass times its centre, and `tensor` is taken about the frame's origin."""

    mass: Node = ZERO
    moment: Vector = ORIGIN
    tensor: Matrix = (ORIGIN, ORIGIN, ORIGIN)

    def named(self, name: str) -> Inertia:
        moment = named_vector(f"{name}_moment", self.moment)
        return Inertia(rounded(self.mass), moment, _symmetric(f"{name}_inertia", self.tensor))

    def plus(self, other: Inertia) -> Inertia:
        tensor = tuple(map(add, self.tensor, other.tensor))
        return Inertia(b.add(self.mass, other.mass), add(self.moment, other.moment), tensor)

    def turned(self, rotation: Matrix) -> Inertia:
        tensor = product(product(rotation, self.tensor), transposed(rotation))
        return Inertia(self.mass, apply(rotation, self.moment), tensor)

    def shifted(self, offset: Vector) -> Inertia:
        """By the parallel axis theorem, for a body that is moved by the offset."""
        halfway = add(self.moment, times(b.scale(Fraction(1, 2), self.mass), offset))

        def change(i: int, j: int) -> Node:
            if i == j:
                others = (b.multiply(offset[k], halfway[k]) for k in range(3) if k != i)
                return b.scale(2, b.add(*others))
            return b.negate(b.dot((offset[i], offset[j]), (halfway[j], halfway[i])))

        changes = (tuple(change(i, j) for j in range(3)) for i in range(3))
        moment = add(self.moment, times(self.mass, offset))
        return Inertia(self.mass, moment, tuple(map(add, self.tensor, changes)))

    def placed(self, pose: Pose) -> Inertia:
        return self.turned(pose.rotation).shifted(pose.origin)
