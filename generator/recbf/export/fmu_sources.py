"""All of an FMU but its binary."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping, Sequence
from uuid import UUID

from recbf.derive.derivation import Derivation
from recbf.emit.body import assignments
from recbf.emit.c_names import ModelNames
from recbf.emit.files import Options, all_files
from recbf.emit.filter import plan_filter
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.errors import ModelError, Problem
from recbf.export.fmu_variables import Variable, VariableGroup, variables_of
from recbf.export.fmu_xml import build_description, model_description

PRECISION = Precision.DOUBLE
FOLDER = "sources/"
PREFIX_HEADER = "recbf_prefix.h"

_STANDARD_HEADERS = re.compile(
    r"fmi[23](Functions|FunctionTypes|TypesPlatform|PlatformTypes)", re.I
)
# A header's declaration of a function or an object that the linker sees.
_EXTERNAL = re.compile(r"^(?!static |typedef )\w[\w *]*[ *](\w+)(?:\(|;)", re.M)


def _token(filter_files: Mapping[str, str], variables: Sequence[Variable]) -> str:
    """What ties the description to the binary. It changes with the filter or a variable."""
    content = "".join([*filter_files.values(), *(f"{v.name}={v.start_text}" for v in variables)])
    return f"{{{UUID(bytes=hashlib.blake2b(content.encode(), digest_size=16).digest())}}}"


def _with_prefix(sources: Mapping[str, str], names: ModelNames, fmi: int) -> dict[str, str]:
    """The same sources, in which every name that the linker sees takes the FMU's prefix."""
    headers = (text for file, text in sources.items() if file.endswith(".h"))
    symbols = sorted({symbol for text in headers for symbol in _EXTERNAL.findall(text)})
    header = render(f"export/{PREFIX_HEADER}.j2", names, fmi=fmi, symbols=symbols)
    return {
        file: f'#include "{PREFIX_HEADER}"\n\n{text}' if file.endswith(".c") else text
        for file, text in sources.items()
    } | {PREFIX_HEADER: header}


def files(derivation: Derivation, fmi: int) -> dict[str, str]:
    model = derivation.model
    if _STANDARD_HEADERS.fullmatch(model.name):
        cause = f"{model.name}.h would hide a header of FMI; give the model another `name`"
        raise ModelError(Problem(model.source.place("name"), cause))
    sources = all_files([derivation], Options(PRECISION))
    names, variables = ModelNames(model, PRECISION), variables_of(model)
    token = _token(sources, variables)
    period = model.controller and assignments(
        names, {"*period": model.controller.period}, {}, "period"
    )
    context = {
        "model": model,
        "variables": variables,
        "firsts": {g.name: sum(v.group.value < g.value for v in variables) for g in VariableGroup},
        "token": token,
        "period": period,
        "delayed": derivation.prediction is not None,
        "has_workspace": plan_filter(derivation, names).has_workspace,
    }
    for file in "recbf_fmu.h", "recbf_fmu.c", f"recbf_fmi{fmi}.c":
        sources[file] = render(f"export/{file}.j2", names, **context)
    sources = _with_prefix(sources, names, fmi)
    units = [file for file in sources if file.endswith(".c")]
    if fmi == 3:
        sources["buildDescription.xml"] = build_description(model, units)
    description = model_description(model, variables, fmi, token, units)
    return {"modelDescription.xml": description} | {FOLDER + n: text for n, text in sources.items()}
