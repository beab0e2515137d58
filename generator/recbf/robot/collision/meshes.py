"""Finding a URDF's collision meshes, and covering them with spheres."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from recbf.graph.floats import Array
from recbf.model.limits import MAX_MESH_BYTES
from recbf.model.names import printable, quoted
from recbf.robot.collision.covers import Ball, radius_around, slice_count
from recbf.robot.readers.elements import Element
from recbf.robot.readers.mesh_files import read_triangles

_OTHERWISE = "or give this link's spheres in [robot.spheres]"
_CENTRING_STEPS = 60
_LARGEST = 1e6


def _package_folders(package: str, beside: Path) -> Iterator[Path]:
    """Where a ROS package may be, the nearest to the URDF first."""
    around = [beside, *beside.parents]
    yield from (folder / package for folder in around)
    for variable, within in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        folders = filter(None, os.environ.get(variable, "").split(os.pathsep))
        yield from (Path(folder, within, package) for folder in folders)
    # A package that was copied under another name, with the URDF in it or in a folder of it.
    yield from around[:3]


def _squared_distances(points: Array, centre: Array) -> Array:
    """Written out, since a library's sum may round otherwise on another machine."""
    x, y, z = (points - centre).T
    return np.asarray(x * x + y * y + z * z)


def _ball_around(points: Array) -> Ball:
    """Steps towards the farthest point lead near to the smallest ball (Bădoiu and Clarkson)."""
    centre = best = (points.min(axis=0) + points.max(axis=0)) / 2
    least = np.inf
    for step in range(_CENTRING_STEPS):
        distances = _squared_distances(points, centre)
        if distances.max() < least:
            best, least = centre, distances.max()
        centre = centre + (points[distances.argmax()] - centre) / (step + 10)
    short = [Fraction(f"{value:.5f}") for value in best]
    farthest = _squared_distances(points, np.array(short, dtype=float)).max()
    return short, radius_around(Fraction(farthest * (1 + 1e-9)))


def cover_mesh(triangles: Array) -> list[Ball]:
    """One sphere for each slice across the longest side.

    A slice of the solid lies in the convex hull of the vertices in it and the points where edges
    cross its two planes, so a sphere around those points contains it.
    """
    vertices, ends = triangles.reshape(-1, 3), np.roll(triangles, 1, axis=1).reshape(-1, 3)
    extents = np.ptp(vertices, axis=0)
    axis, (_, width, length) = extents.argmax(), map(Fraction, sorted(extents))
    count = slice_count(length, width)
    heights = vertices[:, axis]
    planes = [heights.min() + float(length * k / count) for k in range(count)] + [heights.max()]

    def crossings(plane: float) -> Array:
        below, above = plane - heights, ends[:, axis] - plane
        cut = np.sign(below) * np.sign(above) > 0
        shares = below[cut] / (below[cut] + above[cut])
        return np.asarray(vertices[cut] + shares[:, None] * (ends[cut] - vertices[cut]))

    slices = (
        np.vstack([vertices[(low <= heights) & (heights <= high)], crossings(low), crossings(high)])
        for low, high in pairwise(planes)
    )
    return [_ball_around(points) for points in slices if len(points)]


def _load(path: Path, shape: Element) -> Array:
    if path.stat().st_size > MAX_MESH_BYTES:
        shape.refuse(f"{path} is larger than the limit of {MAX_MESH_BYTES:,} bytes")
    try:
        return read_triangles(path)
    except Exception as error:
        if isinstance(error, ImportError) and error.name in ("trimesh", "collada"):
            shape.refuse(f"to read {path}, run `pip install 'recbf[meshes]'`, {_OTHERWISE}")
        shape.refuse(f"cannot read {path}: {printable(str(error)[:200])}; mend that, {_OTHERWISE}")


class Meshes:
    """`packages` gives the folders of ROS packages; `files` collects the meshes that were read."""

    def __init__(self, urdf: Path, packages: Mapping[str, Path]) -> None:
        self._folder, self._packages = urdf.absolute().parent, packages
        self.files: dict[Path, Array] = {}

    def _find(self, shape: Element) -> Path:
        name = shape.text("filename")
        scheme, _, rest = name.rpartition("://")
        candidates, advice = [self._folder / rest], "mend its path"
        if scheme in ("package", "model"):
            package, _, within = rest.partition("/")
            given = self._packages.get(package)
            folders = [given] if given else _package_folders(package, self._folder)
            candidates = [folder / within for folder in folders]
            advice = (
                f'name its folder in [robot], as in packages = {{ "{printable(package)}" = "…" }}'
            )
        elif scheme not in ("", "file"):
            shape.refuse(f"{quoted(name, 200)} is not a file; save a copy beside the URDF")
        # Unlike Path.is_file, this is False for a name that is too long.
        found = next(filter(os.path.isfile, candidates), None)
        if found is None:
            shape.refuse(f"cannot find the mesh {quoted(name, 200)}; {advice}, {_OTHERWISE}")
        return found

    def cover(self, shape: Element) -> list[Ball]:
        path = self._find(shape)
        if path not in self.files:
            self.files[path] = _load(path, shape)
        triangles = self.files[path] * np.array(shape.numbers("scale", 3, (1, 1, 1)), dtype=float)
        if not (len(triangles) and np.abs(triangles).max() < _LARGEST):
            shape.refuse(
                f"{path} has no triangles, or a vertex out of range; mend it, {_OTHERWISE}"
            )
        return cover_mesh(triangles)
