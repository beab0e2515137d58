"""Python's records have the layout that the compiler gives a header's structs."""

import re

import numpy as np
import pytest

from recbf.native.binding import Library, Sources
from recbf.native.compiler import Unit
from recbf.native.records import with_empty
from recbf.simulate.ending import Ending
from support.cases import ROOT

HEADER = """
#include <stdbool.h>
#include <stdint.h>
typedef struct { double lo; double hi; } ends;
typedef struct {
    bool flag; /* int hidden; */
    const double *values;
    int32_t grid[ROWS][3];
    ends range;
    uint8_t small[1];
    int64_t last;
} sample;
"""
CODE = """
#include "a.h"
#include <stddef.h>
int total(const sample *s, size_t index, double factor, int32_t more) {
    const double sum = s->flag + s->values[index] + s->grid[1][2] + s->range.hi + (double)s->last;
    return (int)(factor * sum) + more;
}
"""


def library_of(header):
    files, flags = {"a.h": header, "a.c": CODE}, ("-std=c99", "-DROWS=2")
    return Library(
        Sources([Unit("a.c", files, flags)], ["total"], Unit("a.h", files, flags), ("sample",))
    )


def test_c_reads_what_python_wrote():
    library, values = library_of(HEADER), np.array([0.0, 20.0])
    grid = [[0, 0, 0], [0, 0, 300]]
    record = library.record(
        "sample", flag=True, values=values, grid=grid, range=(0, 4e3), last=50_000
    )
    assert library.call("total", record, 1, 2.0, np.int32(-2), returns=np.intc) == 2 * 54_321 - 2
    shorter = record.view(with_empty(record.dtype, {"small"}))
    assert (shorter["small"].shape, shorter["last"]) == ((1, 0), 50_000)


def test_a_member_that_is_not_understood_does_not_load():
    with pytest.raises(RuntimeError, match="the struct sample"):
        library_of(HEADER.replace("ends range;", "ends range; double one, other;"))


def test_the_endings_of_a_run_are_those_of_the_header():
    header = (ROOT / "generator/recbf/simulate/c/recbf_records.h").read_text(encoding="utf-8")
    assert dict(enumerate(re.findall(r"RECBF_ENDING_(\w+)", header))) == {
        one.value: one.name for one in Ending
    }
