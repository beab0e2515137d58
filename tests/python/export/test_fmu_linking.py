"""The sources of several FMUs link into one program."""

import subprocess
from pathlib import Path

import fmpy
import pytest

from recbf.model.load import parse_model
from support.cases import ROOT
from support.compiled import WARNINGS
from support.exports import export
from support.reading import wall

HEADERS = Path(fmpy.__file__).parent / "c-code"
# FMPy has taken the prefix out of its copy of FMI 2's header. The standard's has these lines.
PREFIXING = """#define fmi2Paste(a, b) a##b
#define fmi2PasteB(a, b) fmi2Paste(a, b)
#define fmi2FullName(name) fmi2PasteB(FMI2_FUNCTION_PREFIX, name)"""
# Prints u at x = 0 for a nominal input of 9. The references are those of x, nominal_u and u.
ANSWER = {
    2: """fmi2Component c = fmi2Instantiate("it", fmi2CoSimulation, TOKEN, "", NULL, 0, 0);
    fmi2SetupExperiment(c, 0, 0, 0, 0, 0);
    fmi2EnterInitializationMode(c);
    fmi2ExitInitializationMode(c);
    fmi2SetReal(c, references, 2, values);
    fmi2DoStep(c, 0, 1, 1);
    fmi2GetReal(c, &references[2], 1, values);""",
    3: """bool flag;
    fmi3Instance c = fmi3InstantiateCoSimulation("it", TOKEN, "", 0, 0, 0, 0, 0, 0, 0, 0, 0);
    fmi3EnterInitializationMode(c, 0, 0, 0, 0, 0);
    fmi3ExitInitializationMode(c);
    fmi3SetFloat64(c, references, 2, values, 2);
    fmi3DoStep(c, 0, 1, 1, &flag, &flag, &flag, &values[1]);
    fmi3GetFloat64(c, &references[2], 1, values, 1);""",
}


@pytest.fixture(scope="module")
def includes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headers")
    text = (HEADERS / "fmi2Functions.h").read_text(encoding="utf-8")
    text = text.replace("#define fmi2FullName(name) name\n\n", f"{PREFIXING}\n")
    (folder / "fmi2Functions.h").write_text(text, encoding="utf-8")
    return f"-I{folder}", f"-I{HEADERS}"


def compiled(folder, *flags):
    sources = (folder / "sources").glob("*.c")
    subprocess.run(["cc", "-std=c99", *WARNINGS, *flags, "-c", *sources], cwd=folder, check=True)
    return list(folder.glob("*.o"))


@pytest.mark.parametrize("fmi", [2, 3])
def test_each_fmu_in_a_program_gives_its_own_answer(fmi, includes, tmp_path):
    # The last has the name of the first, so the importer chooses its prefix.
    fmus = [("near", "near", 1), ("far", "far", 7), ("near", "other", 3)]
    parts = []
    for name, prefix, limit in fmus:
        model = parse_model(wall(f"{limit} - x").replace('x = "v"', 'x = "u"'), name=name)
        folder = export(model, tmp_path / f"{prefix}.fmu", fmi=fmi, binary=False)
        flags = [f"-DFMI{fmi}_FUNCTION_PREFIX={prefix}_"] if prefix != name else []
        parts += compiled(folder, *includes, *flags)
        description = fmpy.read_model_description(folder)
        references = {one.name: one.valueReference for one in description.modelVariables}
        parts.append(tmp_path / f"{prefix}.c")
        parts[-1].write_text(
            f"""#define FMI{fmi}_FUNCTION_PREFIX {prefix}_
            #include "fmi{fmi}Functions.h"
            #define TOKEN "{description.guid}"
            double ask_{prefix}(void) {{
                unsigned references[] = {{{references["x"]}, {references["nominal_u"]},
                                          {references["u"]}}};
                double values[] = {{0, 9}};
                {ANSWER[fmi]}
                return values[0];
            }}"""
        )
    (tmp_path / "main.c").write_text(
        """#include <stdio.h>
        double ask_near(void), ask_far(void), ask_other(void);
        int main(void) { printf("%g %g %g", ask_near(), ask_far(), ask_other()); }"""
    )
    subprocess.run(["cc", "main.c", *parts, *includes, "-lm"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == "1 7 3"


@pytest.mark.parametrize("file", ["tests/data/every_key.toml", "models/robot_arm.toml"])
def test_every_symbol_has_the_prefix(file, includes, tmp_path):
    folder = export(ROOT / file, tmp_path / "any.fmu", binary=False)
    objects = compiled(folder, *includes, "-DFMI2_FUNCTION_PREFIX=mine_")
    listing = subprocess.check_output(["nm", "-gPA", "--defined-only", *objects], text=True)
    symbols = [line.split(": ")[1].split()[0] for line in listing.splitlines()]
    assert "mine_fmi2DoStep" in symbols
    assert [symbol for symbol in symbols if not symbol.startswith("mine_")] == []
