"""modelDescription.xml and buildDescription.xml."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from recbf.export.fmu_timing import suggested_step
from recbf.export.fmu_variables import Variable, xml_text
from recbf.model.types import Model

_TYPES = {2: ("Real", "Integer"), 3: ("Float64", "Int32")}
_ABILITIES = {
    2: ("canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate"),
    3: ("canGetAndSetFMUState", "canSerializeFMUState"),
}


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    given = {key: str(value) for key, value in attributes.items() if value is not None}
    return SubElement(parent, tag, given)


def _document(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'


def _add_variable(parent: Element, variable: Variable, reference: int, fmi: int) -> None:
    head = {
        "name": variable.name,
        "valueReference": reference,
        "description": variable.description,
        "causality": variable.causality,
        "variability": variable.variability,
    }
    values = {"start": variable.start_text, "min": variable.most and 0, "max": variable.most}
    kind = _TYPES[fmi][variable.is_integer]
    if fmi == 2:
        _add(_add(parent, "ScalarVariable", **head), kind, **values)
    else:
        _add(parent, kind, **head, **values)


def _add_structure(parent: Element, variables: Sequence[Variable], fmi: int) -> None:
    """An output with no `dependencies` depends on every input at once, as ours do."""
    outputs = [place for place, one in enumerate(variables) if one.causality == "output"]
    for tag in "Output", "InitialUnknown":
        group = _add(parent, f"{tag}s") if fmi == 2 else parent
        for reference in outputs:
            if fmi == 2:
                _add(group, "Unknown", index=reference + 1)
            else:
                _add(group, tag, valueReference=reference)


def model_description(
    model: Model, variables: Sequence[Variable], fmi: int, token: str, units: Sequence[str]
) -> str:
    root = Element("fmiModelDescription", fmiVersion=f"{fmi}.0", modelName=model.name)
    root.set("guid" if fmi == 2 else "instantiationToken", token)
    if model.description:
        root.set("description", xml_text(model.description))
    root.set("generationTool", "recbf")
    root.set("variableNamingConvention", "flat")
    abilities = dict.fromkeys(("canHandleVariableCommunicationStepSize", *_ABILITIES[fmi]), "true")
    interface = _add(root, "CoSimulation", modelIdentifier=model.name, **abilities)
    if fmi == 2:
        sources = _add(interface, "SourceFiles")
        for unit in units:
            _add(sources, "File", name=unit)
    categories = _add(root, "LogCategories")
    for category in "logStatusWarning", "logStatusError":
        _add(categories, "Category", name=category)
    first = next(iter(model.scenarios), None)
    start, stop = (first.start, first.start + first.duration) if first else (0.0, None)
    _add(root, "DefaultExperiment", startTime=start, stopTime=stop, stepSize=suggested_step(model))
    listed = _add(root, "ModelVariables")
    for reference, variable in enumerate(variables):
        _add_variable(listed, variable, reference, fmi)
    _add_structure(_add(root, "ModelStructure"), variables, fmi)
    return _document(root)


def build_description(model: Model, units: Sequence[str]) -> str:
    """Where FMI 3 lists the sources."""
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = _add(root, "BuildConfiguration", modelIdentifier=model.name)
    sources = _add(configuration, "SourceFileSet", language="C99")
    for unit in units:
        _add(sources, "SourceFile", name=unit)
    return _document(root)
