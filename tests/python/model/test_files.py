"""Files as people save and type them."""

import codecs
import subprocess
import sys

import pytest

from recbf.errors import ModelError
from recbf.model.load import load_model, parse_model
from recbf.model.names import ascii_identifier
from recbf.model.text.decode import read_text
from support.cases import case
from support.reading import problem_of, problems_of, wall

TEXT = wall("1\n – x²", top='description = "Größe × µ"')


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "bom"),
    [
        ("utf-8", b""),
        ("utf-8", codecs.BOM_UTF8),
        ("utf-16-le", codecs.BOM_UTF16_LE),
        ("utf-16-be", codecs.BOM_UTF16_BE),
        ("utf-16-le", b""),
        ("utf-16-be", b""),
        ("utf-32-le", codecs.BOM_UTF32_LE),
        ("cp1252", b""),
    ],
)
def test_encodings_read_alike_and_write_back_unchanged(tmp_path, encoding, bom, newline):
    path, data = tmp_path / "model.toml", bom + TEXT.replace("\n", newline).encode(encoding)
    path.write_bytes(data)
    assert load_model(path) == parse_model(wall("1 - x^2", top='description = "Größe × µ"'))
    assert len(load_model(path).warnings) == (encoding == "cp1252")
    file = read_text(path)
    assert file.encode(file.text) == data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("# θ\n# ".encode() + b"\xff", r":2: byte 0xFF is not valid utf-8"),
        (b"PK\x03\x04\x00\x01 an archive", "not a text file"),
        (b"", "states: this key is missing"),
    ],
)
def test_damaged_files(tmp_path, data, message):
    (tmp_path / "m.toml").write_bytes(data)
    with pytest.raises(ModelError, match=message):
        load_model(tmp_path / "m.toml")


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "absent.toml", tmp_path / "absent.py", tmp_path):
        with pytest.raises(ModelError, match="cannot read the file"):
            load_model(path)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("2-link arm", "model_2_link_arm"),
        ("My Robot (v1.2)", "My_Robot_v1_2"),
        ("_private__arm", "private_arm"),
        ("θ-limit", "theta_limit"),
        ("Kräne", "Krane"),
        ("math", "model_math"),
        ("Float", "model_Float"),
        ("recbf", "model_recbf"),
        ("recbf_qp", "model_recbf_qp"),
        ("---", "model"),
    ],
)
def test_model_names(tmp_path, written, name):
    path = tmp_path / "a folder" / f"{written}.toml"
    path.parent.mkdir()
    path.write_text(wall())
    assert load_model(path).name == parse_model(wall(top=f'name = "{written}"')).name == name


def test_a_name_cannot_leave_the_output_folder():
    assert parse_model(wall(top=r'name = "../a*/\n{{b"')).name == "a_b"


@pytest.mark.parametrize(
    ("text", "identifier"),
    [
        ("int_", "int_"),
        ("θ", "theta"),
        ("Ω_λ", "Omega_lambda"),
        ("ϕ₁", "phi1"),
        ("ẋ", "x_dot"),
        ("速", "u901f"),
        ("left wall", "left_wall"),
        ("1st", "n1st"),
        ("*/", "n"),
    ],
)
def test_ascii_identifiers(text, identifier):
    assert ascii_identifier(text) == identifier


def test_descriptions_and_constraint_names_stay_text():
    odd = "*/ ??/ {{ x }}\n"
    text = wall(top=f'description = """{odd}"""').replace(".wall", r'."*/ ??/ {{ x }}\n"')
    model = parse_model(text)
    assert (model.description, model.constraints[0].name) == (odd, odd)


def test_lines_of_keys():
    text = '''states = [  # "x" = [
  "x", 'θ',
]
inputs = ["u"]
description = """
[domain]
x = \\""" """
dynamics = { x = "θ", "\\u03b8" = """u
  + x""" }
constraints . "a.b" . psi = "x"
[[simulation]]
duration = 1.5
[[simulation]]
duration = 2
[simulation.initial]
'θ' = 1
'''
    expected = {
        ("states", "2"): 2,
        ("dynamics", "x"): 8,
        ("dynamics", "θ"): 8,
        ("constraints", "a.b", "psi"): 10,
        ("simulation",): 11,
        ("simulation", "1", "duration"): 12,
        ("simulation", "2", "initial", "θ"): 16,
    }
    lines = parse_model(text).source.lines
    assert {key: lines.get(key) for key in expected} == expected
    assert ("domain",) not in lines


@pytest.mark.parametrize(
    ("table", "written", "mended", "cause"),
    [
        ("definitions", "a = max(x, v)^2  # why", 'a = "max(x, v)^2"  # why', "needs quotes"),
        ("definitions", "a = 2*x", 'a = "2*x"', "needs quotes"),
        ("definitions", "a = “x”", 'a = "x"', "straight quotes"),
        ("definitions", 'a: "x"', 'a = "x"', "joined by ="),
        ("parameters", "θ_max = 1", '"θ_max" = 1', "a key needs quotes"),
        ("parameters", "k = 0,5", "k = 0.5", "takes a point"),
        ("parameters", "k = .5", "k = 0.5", "around its point"),
        ("parameters", "k = −3", "k = -3", "ASCII sign"),
        ("parameters", "k = 3;", "k = 3", "semicolon"),
        ("parameters", "k\u2028= 3", "k = 3", "special space"),
        ("parameters", "// a note", "# a note", "starts with #"),
        ("domain", "x = [-pi, 1]", 'x = ["-pi", 1]', "needs quotes"),
        ("simulation", "nominal = { u = -x }", 'nominal = { u = "-x" }', "needs quotes"),
    ],
)
def test_toml_slips_show_the_line_to_write(table, written, mended, cause):
    more = f"[{table}]\n{written}\n" + "duration = 1" * (table == "simulation")
    problem = problem_of(wall(more=more))
    assert problem.place.line == 10
    assert problem.place.key.startswith(table) or mended.startswith("#")
    assert cause in problem.cause
    assert problem.excerpt.endswith(f"write:\n    {mended}")


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ('alpha = "s\n + s^3"', '"""'),
        ('virtual = { x = "-x",\n v = "0" }', "one line"),
        (r'alpha = "\sigma"', "single quotes"),
        ('alpha = ["s" "s"]', "comma"),
        ("[dynamics]", "declared twice; it is first on line 4"),
    ],
)
def test_toml_errors_without_a_sure_repair(more, cause):
    problem = problem_of(wall(more=more))
    assert problem.place.line == 9
    assert cause in problem.cause


def test_several_toml_slips_in_one_run():
    text = "states = [x, θ]\ninputs = ['u']\n[dynamics]\nx = θ\nθ = u\n[constraints.α]\npsi = x > 0"
    problems = problems_of(text)
    assert [problem.place.line for problem in problems] == [1, 4, 5, 6, 7, 7]
    assert "psi >= 0, so write `x`" in problems[-1].cause


def test_reading_toml_does_not_import_sympy():
    script = (
        "import sys; from recbf.model.load import load_model; load_model(sys.argv[1]);"
        "sys.exit('sympy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, case("arm7")]).returncode == 0
