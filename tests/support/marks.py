"""Which of a test's cases are quick enough for `./run test`."""

import pytest


def few_quick(values, every):
    """The values as parameters, all but one in `every` of them marked slow."""
    return [
        pytest.param(value, marks=[pytest.mark.slow] * (place % every != 0))
        for place, value in enumerate(values)
    ]
