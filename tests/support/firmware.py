"""A generated filter with the runtime, called through ctypes as firmware would call it."""

import ctypes
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import recbf
from recbf.emit.c_names import ModelNames
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from recbf.model.types import Model
from support.cases import ROOT
from support.compiled import WARNINGS, pointer

OK, INFEASIBLE, NOT_FINITE, STEP_LIMIT, INVALID = range(5)
_SCRATCH = tempfile.TemporaryDirectory(prefix="recbf-firmware-")


class _RowSet(ctypes.Structure):
    _fields_ = (("bits", ctypes.c_uint32 * 8), ("count", ctypes.c_int))

    def rows(self):
        return [row for row in range(256) if self.bits[row // 32] >> (row % 32) & 1]


class _Info(ctypes.Structure):
    _fields_ = (
        *((name, _RowSet) for name in ("acted", "failed")),
        *((name, ctypes.c_int) for name in ("steps", "outside")),
    )


@dataclass(frozen=True)
class Result:
    status: int
    u: np.ndarray
    acted: list
    failed: list
    steps: int
    outside: bool


def model_of(source):
    """From a file, or from the text of one; a model stays as it is."""
    if isinstance(source, Model):
        return source
    return recbf.load_model(source) if isinstance(source, Path) else parse_model(source)


def sources(model, folder, precision="double", runtime=True):
    """Generates the model's files, and gives those to compile."""
    options = {"precision": precision, "check": False, "runtime": runtime, "log": lambda _: None}
    return [path for path in recbf.generate(model, folder, **options) if path.suffix == ".c"]


@cache
def _runtime_object():
    binary = Path(_SCRATCH.name, "recbf.o")
    subprocess.run(["cc", "-fPIC", "-c", ROOT / "runtime/recbf.c", "-o", binary], check=True)
    return binary


def _parameter_type(names, dtype):
    members = [(field, dtype) for field in names.fields]
    return members or ([] if names.lists else [("unused", np.int8)])


class Firmware:
    """`p` starts as the defaults, and is a NumPy record with the C struct's names."""

    def __init__(self, source, folder, precision="double", compiler=("cc", "-O1")):
        self.model = model = model_of(source)
        self.dtype = np.float64 if precision == "double" else np.float32
        files = sources(model, folder, precision, runtime=False)
        flags = ["-std=c99", *WARNINGS, "-fPIC", f"-I{ROOT / 'runtime'}", "-c"]
        subprocess.run([*compiler, *flags, *files], cwd=folder, check=True)
        # Linking without the flags keeps -ffast-math from flushing this process's subnormals.
        objects = [*(file.with_suffix(".o") for file in files), _runtime_object()]
        subprocess.run(["cc", "-shared", *objects, "-lm", "-o", folder / "filter.so"], check=True)
        self.library = ctypes.CDLL(str(folder / "filter.so"))
        self.p = self._defaults(ModelNames(model, Precision(precision)))

    def _defaults(self, names):
        members = _parameter_type(names, self.dtype)
        for items, own in zip(self.model.lists, names.lists.values(), strict=True):
            item = [(field, self.dtype) for field in own.fields.values()]
            members += [(own.array, item, (items.most,)), (own.count, np.intc)]
        record = np.dtype(members, align=True)
        memory = (ctypes.c_char * record.itemsize).in_dll(self.library, f"{names.prefix}_defaults")
        return np.frombuffer(bytearray(memory), record).reshape(())

    def call(self, function, t, x, *arguments):
        time = np.ctypeslib.as_ctypes_type(self.dtype)(t)
        point = pointer(self.p), time, pointer(np.array(x, self.dtype))
        return self.library[f"{self.model.name}_{function}"](*point, *arguments)

    def rows(self, x, t=0):
        """h, a and b."""
        rows, inputs = self.model.row_ranges[-1].stop, len(self.model.inputs)
        arrays = [np.full(shape, 7, self.dtype) for shape in (rows, (rows, inputs), rows)]
        self.call("rows", t, x, *map(pointer, arrays))
        return arrays

    def filter(self, x, nominal, t=0, sent=None):
        """Filters in place, into an info full of rubbish. `sent` is an array, and is shifted."""
        u = np.array(nominal, self.dtype)
        info = _Info.from_buffer(bytearray(b"\xa5" * ctypes.sizeof(_Info)))
        function, queue = ("filter", []) if sent is None else ("filter_delayed", [pointer(sent)])
        status = self.call(function, t, x, *queue, pointer(u), pointer(u), ctypes.byref(info))
        return Result(status, u, info.acted.rows(), info.failed.rows(), info.steps, info.outside)
