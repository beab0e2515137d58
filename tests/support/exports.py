"""Models and a small master for the tests of exports."""

import zipfile

import fmpy
from fmpy.simulation import instantiate_fmu

import recbf

HOSTILE_TEXT = (
    '*/ #error "run" /* ]]> <a b="&amp;"> \' {{ 7*7 }} %s%n ??/\nname=other\n#include <x.h> 速\\'
)
# Its names clash with those that an FMU adds, with each other in C, and with Arduino's macros.
HOSTILE = r"""
name = "9 lives/../x"
description = "*/ #error \"run\" /* ]]> <a b=\"&amp;\"> ' {{ 7*7 }} %s%n ??/\nname=other\n#include <x.h> 速\\"
states = ["θ", "time", "status", "nominal_u"]
inputs = ["u"]
parameters = { h_wall = 2, B1 = 1, SP = 0, period = 0.5 }
controller = { period = "min(period, sin(1 + B1))" }
dynamics = { "θ" = "B1*u", time = 0, status = 0, nominal_u = 0 }
constraints.wall.psi = "h_wall - θ"
"""  # noqa: E501


def export(model, path, **options):
    """Writes an export without a check, and gives the folder that it unpacks into."""
    kind = "fmu" if path.suffix == ".fmu" else "arduino"
    recbf.export_model(model, **{kind: path}, check=False, log=lambda _: None, **options)
    with zipfile.ZipFile(path) as archive:
        archive.extractall(path.with_suffix(""))
    return path.with_suffix("")


class Block:
    """An instance of an unpacked FMU of either version, with variables by name."""

    def __init__(self, folder, start=0.0, values=(), logging=True):
        description = fmpy.read_model_description(folder, validate=False)
        self.is_fmi2 = description.fmiVersion == "2.0"
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.messages = []
        self.fmu = instantiate_fmu(
            str(folder), description, debug_logging=logging, logger=self._log
        )
        self.begin(start, values)

    def _log(self, *arguments):
        self.messages.append(arguments[-1].decode())

    def begin(self, start=0.0, values=()):
        self.time = start
        inputs = {n: v for n, v in dict(values).items() if self.variables[n].causality == "input"}
        self.set({name: value for name, value in dict(values).items() if name not in inputs})
        if self.is_fmi2:
            self.fmu.setupExperiment(startTime=start)
        self.fmu.enterInitializationMode(**{} if self.is_fmi2 else {"startTime": start})
        self.set(inputs)
        self.fmu.exitInitializationMode()

    def set(self, values):
        for name, value in values.items():
            variable = self.variables[name]
            getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])
        return self

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]

    def step(self, seconds):
        self.fmu.doStep(self.time, seconds)
        self.time += seconds
        return self
