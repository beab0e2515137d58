"""The reference models, through the same call that the command makes."""

from functools import cache

import pytest

from recbf.check.checker import check_model
from recbf.derive.derivation import derive
from recbf.model.load import load_model
from support.cases import CASES, case, expected
from support.checking import assert_fails_in_c
from support.compiled import Compiled
from support.marks import few_quick


@cache
def report_of(path):
    """The limit is generous because test machines are busy; the benchmark has the times."""
    return check_model(derive(load_model(path)), timeout=600).to_json()


def constraint(model, name):
    return next(row for row in report_of(case(model))["constraints"] if row["name"] == name)


def verdicts_of(row):
    return {one["name"]: one["verdict"] for one in row["conditions"]}


@pytest.mark.parametrize("path", few_quick(CASES, 4), ids=lambda path: path.stem)
def test_verdicts_and_scopes(path, tmp_path):
    report, wanted = report_of(path), expected(path)["constraints"]
    assert [row["name"] for row in report["constraints"]] == list(wanted)
    assert not any("failed" in note for note in report["notes"])
    for index, row in enumerate(report["constraints"]):
        truth = wanted[row["name"]]
        assert row["relative_degree"] == truth["relative_degree"]
        assert row["verdict"] == ("refuted" if truth["verdict"] == "refuted" else "proved")
        assert not row["assumptions"]
        assert row["verdict"] == "refuted" or verdicts_of(row)["boundary"] == "proved"
        if truth["holds_on_whole_domain"] is not None:
            assert (row["scope"] == "domain") == truth["holds_on_whole_domain"]
        assert (row["delta"] is not None) == (row["scope"] == "neighbourhood")
        if row["verdict"] == "refuted":
            slope = 0.5 if path.stem == "aircraft_tight" else 1
            compiled = Compiled(load_model(path), tmp_path / row["name"])
            assert_fails_in_c(compiled, row["counterexample"], index, lambda h, k=slope: k * h)


def test_breeden_holds_on_the_safe_set_alone():
    row = constraint("five_methods", "breeden")
    assert row["scope"] == "safe_set"
    assert "fails just outside" in row["messages"][0]


def test_a_tight_limit_names_epsilon():
    row = constraint("aircraft_tight", "pitch")
    assert "ε = 0.1 exceeds L_f ψ + α(ψ) = 0.045" in row["messages"][0]
    assert row["counterexample"]["theta"] == 0
    assert verdicts_of(row)["rectification"] == "refuted"


def test_a_counterexample_is_exact_in_doubles_where_it_can_be():
    point = constraint("dubins", "disc")["counterexample"]
    assert point["heading"] == point["y"] == 0


def test_a_fading_input_suggests_the_next_order():
    assert "try order = 2" in constraint("mixed_inputs", "first_order")["messages"][0]
    assert verdicts_of(constraint("mixed_inputs", "second_order"))["independence"] == "proved"


def test_a_failed_hypothesis_does_not_refute():
    row = constraint("slip_bicycle", "disc")
    assert (row["verdict"], verdicts_of(row)["independence"]) == ("proved", "refuted")


def test_within_bounds():
    assert constraint("double_integrator", "walls")["within_bounds"] is None
    assert constraint("jerk_limited", "walls")["within_bounds"] == "refuted"
