"""The triangles in a mesh file.

Names, comments, materials and textures are taken out before a library sees them. It would need
further packages for those, and passes over geometry in silence where they are faulty.
"""

from __future__ import annotations

import io
import re
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from recbf.graph.floats import Array
from recbf.model.names import quoted
from recbf.model.text.decode import ascii_markup

_STL_HEADER, _STL_TRIANGLE = 84, 50  # in bytes
_OBJ_STATEMENT = re.compile(r"^[ \t]*(v|f|surf)[ \t]((?:[^#\\\n]++|\\[ \t]*\n)*+)", re.MULTILINE)
_COLLADA_EXTRAS = re.compile(
    r"asset|extra|bind_material|instance_(camera|light)"
    r"|library_(animations|cameras|effects|images|lights|materials)"
)


def _obj(data: bytes) -> Array:
    """trimesh misplaces vertices after a tab or an indent, and those counted back from a face."""
    vertices: list[tuple[float, float, float]] = []
    corners: list[tuple[int, int, int]] = []
    for statement in _OBJ_STATEMENT.finditer(ascii_markup(data)):
        words = statement[2].replace("\\", " ").split()
        if statement[1] == "surf" or len(words) < 3:
            raise ValueError(f"{quoted(statement[0].strip())} is no vertex and no polygon")
        if statement[1] == "v":
            vertices.append((float(words[0]), float(words[1]), float(words[2])))
        else:
            numbers = (int(word.partition("/")[0]) for word in words)
            first, *others = (k + len(vertices) if k < 0 else k - 1 for k in numbers)
            corners += ((first, *edge) for edge in pairwise(others))
    indices = np.array(corners, dtype=int).reshape(-1, 3)
    if ((indices < 0) | (indices >= len(vertices))).any():
        raise ValueError("a face has a vertex that the file lacks")
    return np.take(np.array(vertices).reshape(-1, 3), indices, axis=0)


def _collada(data: bytes) -> Array:
    import collada  # type: ignore[import-untyped]

    root = ElementTree.fromstring(ascii_markup(data).lstrip())
    # The file names its unit of length, and ROS honours that.
    unit = root.find("{*}asset/{*}unit[@meter]")
    metres = 1.0 if unit is None else float(unit.attrib["meter"])
    for parent in list(root.iter()):
        parent[:] = [x for x in parent if not _COLLADA_EXTRAS.fullmatch(x.tag.rpartition("}")[2])]
    scene = collada.Collada(io.BytesIO(ElementTree.tostring(root))).scene
    if scene is None:
        raise ValueError("it has no <scene>")
    skins = (getattr(one, "geometry", None) for one in scene.objects("controller"))
    parts = [np.empty((0, 3, 3))]
    for geometry in (*scene.objects("geometry"), *filter(None, skins)):
        for primitive in geometry.primitives():
            part = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
            if isinstance(part, collada.triangleset.BoundTriangleSet) and len(part):
                parts.append(part.vertex[part.vertex_index])
    return metres * np.concatenate(parts)


def _bare_stl(data: bytes) -> bytes:
    count = int.from_bytes(data[_STL_HEADER - 4 : _STL_HEADER], "little")
    if len(data) == _STL_HEADER + _STL_TRIANGLE * count:
        return data
    text = re.sub(r"(?m)^[ \t]*((?:end)?solid).*", r"\1", ascii_markup(data).lower())
    if text.count("solid") != 2 * text.count("endsolid"):
        raise ValueError("it is cut short, or its length does not match its header")
    return text.encode("ascii", "replace")


def _bare_ply(data: bytes) -> bytes:
    header, end, body = data.partition(b"\nend_header")
    lines = (line for line in header.splitlines() if line.strip())
    kept = (line for line in lines if line.split()[0].lower() not in (b"comment", b"obj_info"))
    header = b"\n".join(kept)
    promised = sum(map(int, re.findall(rb"element\s+\S+\s+(\d+)", header)))
    if b"format ascii" in header and len(body.strip().splitlines()) < promised:
        raise ValueError("it is cut short")
    return header + end + body


def read_triangles(path: Path) -> Array:
    """By triangle, corner and axis. Each format's reader has errors of its own."""
    kind = path.suffix.lower().lstrip(".")
    if kind == "obj":
        return _obj(path.read_bytes())
    if kind == "dae":
        return _collada(path.read_bytes())
    import trimesh

    bare = {"stl": _bare_stl, "ply": _bare_ply}.get(kind)
    source = io.BytesIO(bare(path.read_bytes())) if bare else path
    scene = trimesh.load_scene(source, kind, process=False, skip_materials=True, fix_texture=False)
    if not any(isinstance(one, trimesh.Trimesh) for one in scene.geometry.values()):
        return np.empty((0, 3, 3))
    # Unlike `to_mesh`, this does not join the textures.
    return np.asarray(scene.triangles, dtype=float)
