"""Mesh files give their triangles, whatever else they hold, with only the packages of the extra."""

import json
import struct
import subprocess
import sys

import pytest

from recbf.model.load import load_model
from recbf.robot.readers.mesh_files import read_triangles
from support.cases import ROOT

A, B, C, D = [0, 0, 0], [4, 0, 0], [4, 2, 0], [0, 2, 1]
TRIANGLES = [[A, B, C], [A, C, D]]
OBJ = """v 0 0 0
# {note}
v 4 0 0 # {note}
mtllib missing.mtl
o {note}
v\t4 2 0 1 0.5 0.5
vt 0 0
vn 0 0 1
usemtl {note}
f -3/1/1 -2/1/1 -1/1/1
  v 0 2 \\
  1
v 9 9 9
f 1//1 3//1 4//1
"""
FACET = "facet normal 0 0 1\nouter loop\n{}endloop\nendfacet\n"
STL = "".join(
    "solid vertex {note}\n"
    + FACET.format("".join("  VERTEX {} {} {}\n".format(*corner) for corner in triangle))
    + "endsolid solid {note}\n"
    for triangle in TRIANGLES
)
PLY_HEADER = """ply
format {form} 1.0
comment TextureFile {note}.png
comment before end_header
element vertex 4
property float x
property float y
property float z
property float s
property float t
element face 2
property list uchar int vertex_indices
end_header
"""
PLY = PLY_HEADER.replace("{form}", "ascii") + "".join(
    ["{} {} {} 0 1\n".format(*corner) for corner in (A, B, C, D)] + ["3 0 1 2\n3 0 2 3\n"]
)
DAE = """<?xml version="1.0" encoding="utf-8"?><!-- {note} -->
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.5"/></asset>
<library_images><image id="image"><init_from>{note}.png</init_from></image></library_images>
<library_materials><material id="paint"><instance_effect url="#gone"/></material>
</library_materials>
<library_geometries><geometry id="{note}"><mesh>
<source id="xyz"><float_array id="all" count="12">-1 0 0 7 0 0 7 4 0 -1 4 2</float_array>
<technique_common><accessor source="#all" count="4" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="corners"><input semantic="POSITION" source="#xyz"/></vertices>
<polylist count="1" material="paint"><input semantic="VERTEX" source="#corners" offset="0"/>
<vcount>4</vcount><p>0 1 2 3</p></polylist></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="scene"><node><translate>1 0 0</translate>
<instance_geometry url="#{note}"><bind_material><technique_common>
<instance_material symbol="paint" target="#paint"/></technique_common></bind_material>
</instance_geometry></node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#scene"/></scene></COLLADA>
"""
# In Shift JIS, the last byte of this name is a backslash.
NOTES = {"utf-8": "Gehäuse", "cp1252": "Gehäuse", "shift_jis": "表"}
READER = """
import json, pathlib, sys
sys.modules.update(dict.fromkeys(["PIL", "charset_normalizer", "chardet", "lxml", "networkx"]))
from recbf.robot.readers.mesh_files import read_triangles
files = pathlib.Path(sys.argv[1]).iterdir()
print(json.dumps({path.name: read_triangles(path).tolist() for path in files}))
"""


def test_each_format_is_read_in_any_encoding_without_further_packages(tmp_path):
    files = {}
    for kind, text in {"obj": OBJ, "STL": STL, "ply": PLY, "dae": DAE}.items():
        for encoding, note in NOTES.items():
            files[f"{encoding}.{kind}"] = text.format(note=note).encode(encoding)
        files[f"windows.{kind}"] = text.format(note="ä").replace("\n", "\r\n").encode("utf-8-sig")
        if kind != "ply":
            files[f"wide.{kind}"] = text.format(note="ä").encode("utf-16")
    facets = (struct.pack("<12fH", 0, 0, 1, *a, *b, *c, 0) for a, b, c in TRIANGLES)
    files["binary.stl"] = b"solid \xe4".ljust(80) + struct.pack("<I", 2) + b"".join(facets)
    files["binary.ply"] = (
        PLY_HEADER.format(form="binary_little_endian", note="ä").encode("cp1252")
        + b"".join(struct.pack("<5f", *corner, 0, 1) for corner in (A, B, C, D))
        + struct.pack("<B3iB3i", 3, 0, 1, 2, 3, 0, 2, 3)
    )
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    printed = subprocess.check_output([sys.executable, "-c", READER, tmp_path])
    assert json.loads(printed) == dict.fromkeys(files, TRIANGLES)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.obj", OBJ + "f 1 2 6", "a vertex that the file lacks"),
        ("a.obj", OBJ + "f 0 1 2", "a vertex that the file lacks"),
        ("a.obj", OBJ + "v 1 2", "`v 1 2` is no vertex"),
        ("a.obj", OBJ + "v 0,5 0 0", "0,5"),
        ("a.stl", STL[:-40], "cut short"),
        ("a.ply", PLY[:-8], "cut short"),
        ("a.dae", DAE.replace("<node>", '<node><instance_geometry url="#gone"/>'), "gone"),
    ],
    ids=range(7),
)
def test_no_part_of_a_faulty_mesh_is_dropped_in_silence(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text.format(note="part"), encoding="utf-8")
    with pytest.raises(Exception, match=cause):
        read_triangles(tmp_path / name)


@pytest.mark.parametrize("name", ["mesh_uv", "mesh_latin1"])
def test_an_ordinary_obj_gives_its_tetrahedron(name):
    path = ROOT / f"tests/data/faults/{name}.obj"
    assert path.samefile(load_model(path.with_suffix(".toml")).robot.files[1])
    corners = read_triangles(path).reshape(12, 3).tolist()
    assert sorted(corners) == sorted([[0, 0, 0], [0.6, 0, 0], [0, 0.1, 0], [0, 0, 0.1]] * 3)
