"""The rows that the proof reasons about are the rows that the C computes."""

import numpy as np
import pytest

import recbf
from recbf.certify.conditions.hard_rows import HeldRow
from recbf.certify.conditions.rounding import ARITHMETIC
from recbf.certify.conditions.scene import Scene
from recbf.certify.engine.library import Task
from recbf.derive.derivation import derive
from recbf.emit.precision import Precision
from recbf.model.load import parse_model
from support.loop_models import CERTIFIED, JERK_AXIS, chain

FOURTH_ORDER = chain(4, gains='alpha = ["s", "2*s", "3*s"]\nepsilon = [0.3, 0.2, 0.1]', bound=50)
MODELS = {"order 3": JERK_AXIS, "order 4": FOURTH_ORDER, "cart": CERTIFIED["cart"]}


@pytest.mark.parametrize(
    ("name", "precision"), [("order 3", "double"), ("order 4", "double"), ("cart", "single")]
)
def test_the_excess_at_the_compiled_root_is_within_the_allowed_inaccuracy(name, precision):
    model = parse_model(MODELS[name])
    arithmetic = ARITHMETIC[Precision.named(precision)]
    scene = Scene(derive(model), arithmetic)
    (corner,) = HeldRow(scene, scene.hard[0], is_exact=False).corners
    effect = scene.tape.variable("w", (0, 0))
    terms = [corner.excess(effect), corner.inaccuracy(effect)]

    states = np.random.default_rng(0).uniform(-1, 1, (30_000, len(model.states)))
    rows = recbf.compile_model(model, precision=precision).rows(states)
    (bound,) = Task([], [scene.any_input]).enclose()["hi"]
    roots, reach = -rows.b[:, 0], abs(rows.a[:, 0, 0]) * bound
    acting = np.flatnonzero((rows.h[:, 0] >= 0) & (abs(roots) < reach))[:25]
    assert len(acting) == 25
    for index in acting:
        values = dict(zip(map(scene.now, model.states), states[index], strict=True))
        region = {term: (x, x) for term, x in (values | {effect: float(roots[index])}).items()}
        excess, allowed = Task([], [terms], arithmetic.rounding, region=region).enclose()
        assert abs(excess["centre"]) <= allowed["hi"] < 1e5 * arithmetic.rounding
