"""Generated C, compiled with strict warnings and called through ctypes."""

import ctypes
import subprocess

import numpy as np

import recbf

WARNINGS = [
    *("-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Wvla"),
    *("-pedantic", "-Werror"),
]


def shared_library(sources, output, flags=("-O2",)):
    command = ["cc", "-std=c99", *flags, "-shared", "-fPIC", *sources, "-lm", "-o", output]
    subprocess.run(command, check=True)
    return ctypes.CDLL(str(output))


def pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


class Compiled:
    """`NAME_eval` and `NAME_eval_batch` of one model, exactly as `generate` writes them."""

    def __init__(self, model, folder, precision="double", batch_flags=None):
        batch = batch_flags is not None
        options = {"check": False, "runtime": False, "log": print}
        recbf.generate(model, folder, precision=precision, batch=batch, **options)
        self.model = model
        self.dtype = np.float64 if precision == "double" else np.float32
        scalar = folder / f"{model.name}.c"
        self.library = shared_library([scalar], folder / "scalar.so", ["-O2", *WARNINGS])
        self.function = self.library[f"{model.name}_eval"]
        self.defaults = self.library[f"{model.name}_defaults"]
        if batch:
            sources = [scalar, folder / f"{model.name}_batch.c"]
            library = shared_library(sources, folder / "batch.so", [*batch_flags, *WARNINGS])
            self.batch_function = library[f"{model.name}_eval_batch"]

    def _outputs(self, *count):
        rows, inputs = len(self.model.constraints), len(self.model.inputs)
        shapes = (rows,), (rows,), (rows, inputs)
        return [np.full((*shape, *count), np.nan, self.dtype) for shape in shapes]

    def eval(self, x, t=0.0, parameters=None):
        """h, L_f h and L_g h."""
        outputs = self._outputs()
        values = None if parameters is None else np.array(parameters, self.dtype)
        self.function(
            self.defaults if values is None else pointer(values),
            np.ctypeslib.as_ctypes_type(self.dtype)(t),
            pointer(np.array(x, self.dtype)),
            *map(pointer, outputs),
        )
        return outputs

    def eval_batch(self, states, times):
        """The same for each row of `states`, which is the first axis of the results."""
        outputs = self._outputs(len(states))
        arrays = [np.ascontiguousarray(np.transpose(a), self.dtype) for a in (times, states)]
        self.batch_function(
            self.defaults, ctypes.c_size_t(len(states)), *map(pointer, arrays + outputs)
        )
        return [np.moveaxis(output, -1, 0) for output in outputs]
