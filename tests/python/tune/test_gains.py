import tomllib

import numpy as np
import pytest

from recbf import load_model
from recbf.derive.derivation import derive
from recbf.model.load import parse_model
from recbf.tune.by_trials.space import Space
from recbf.tune.new_gains import rewritten, with_gains
from support.cases import case

HEAD = 'states = ["x", "v"]\ninputs = ["u"]\ndynamics = { x = "v", v = "u" }\n'
GAINS = {"alpha": "2*s", "gamma": ["s^3", "s^5"], "epsilon": 0.25}


def space_of(model):
    count = len(model.constraints)
    return Space(derive(model), range(count), np.ones(count), (0.1, 50))


def test_every_candidate_keeps_the_orderings():
    space = space_of(load_model(case("ball_beam")))
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (500, len(space.variables))).clip(0, 1)
    candidates = [space.decode(point)[0] for point in points]
    for gains in candidates:
        assert min(np.diff(gains.alpha)) >= 0 >= max(np.diff(gains.epsilon))
        assert min(gains.alpha + gains.factor + gains.epsilon) > 0
    assert {gains.bend[0] > 0 for gains in candidates} == {True, False}


def test_constraints_of_one_form_share_their_gains():
    assert len(space_of(load_model(case("forest"))).families) == 1


@pytest.mark.parametrize("name", ["five_methods", "triple_integrator", "mixed_inputs", "cruise"])
def test_the_written_gains_are_the_tried_ones(name):
    model = load_model(case(name))
    space = space_of(model)
    for point in np.random.default_rng(0).uniform(size=(4, len(space.variables))):
        gains = space.by_constraint(space.decode(point))
        entries = {row.name: gains[i].entries(row) for i, row in enumerate(model.constraints)}
        written = derive(parse_model(rewritten(case(name).read_text(), entries)))
        tried = derive(with_gains(model, gains))
        for one, other in zip(written.barriers, tried.barriers, strict=True):
            assert (one.h, one.gains.filter_alpha) == (other.h, other.gains.filter_alpha)


@pytest.mark.parametrize(
    "constraints",
    [
        '[constraints.w]\npsi = "1 - x"',
        '[constraints]\nw = { psi = "1 - x", alpha = "s" }  # inline\n',
        'constraints = { w = { psi = "1 - x" } }\n',
        'constraints.w.psi = "1 - x"\nconstraints.w.epsilon = 1\n[domain]\nx = [0, 1]\n',
        '[constraints]\nw.psi = "1 - x"\nz.psi = "x"\nw.alpha = "s"\n',
        '[constraints.w]\npsi = "1 - x"\n[constraints.w.virtual]\nx = "-x"\n',
        '[constraints.z]\npsi = "x"\n[domain]\nx = [0, 1]\n[constraints.w]\npsi = "1 - x"\n',
    ],
)
def test_any_layout_changes_in_its_gains_alone(constraints):
    wanted = tomllib.loads(HEAD + constraints)
    wanted["constraints"]["w"] |= GAINS
    assert tomllib.loads(rewritten(HEAD + constraints, {"w": GAINS})) == wanted


def test_comments_stay_with_their_lines():
    before = '[constraints.w]  # a\npsi = "1 - x"\nalpha = "s"  # b\n\n# c\n[domain]\n'
    after = (
        '[constraints.w]  # a\npsi = "1 - x"\nalpha = "2*s"  # b\nepsilon = 1\n\n# c\n[domain]\n'
    )
    assert rewritten(before, {"w": {"alpha": "2*s", "epsilon": 1}}) == after
