import json
import re

import pytest

from support.cases import case
from support.simulation import cart, saved


def test_check_warns_of_untuned_gains_without_a_compiler(recbf_command, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    status, output, messages = recbf_command("check", case("jerk_limited"), "--json")
    assert status == 0
    assert json.loads(output)["constraints"][0]["verdict"] == "proved"
    assert re.search(r"estimated largest input .* at x = .*, v = .*, a = ", messages)
    assert re.search(r"estimated sample period .* at x = ", messages)
    assert "recbf tune" in messages


def test_generate_warns_unless_it_does_not_check(recbf_command, tmp_path):
    arguments = "generate", case("jerk_limited"), "-o", tmp_path
    assert "may be unusable" in recbf_command(*arguments)[2]
    assert "may be unusable" not in recbf_command(*arguments, "--no-check")[2]


@pytest.mark.parametrize("name", ["aircraft_pitch", "double_integrator", "cruise", "dubins"])
def test_usable_and_refuted_filters_get_no_warning(recbf_command, name):
    assert "unusable" not in recbf_command("check", case(name))[2]


def test_the_estimates_of_a_linear_filter(recbf_command, tmp_path):
    # u = 200·(1 - x - v) - v, whose slope in v is 201; over h >= 0 it is least, -2, at v = 2.
    gains = 'alpha = "200*s"\n[domain]\nx = [-1, 1]\nv = [0, 2]'
    path = saved(tmp_path, cart(psi="1 - x - v", gains=gains))
    messages = recbf_command("check", path)[2]
    assert float(re.search(r"safe set: (\S+),", messages)[1]) == pytest.approx(2, rel=0.2)
    assert float(re.search(r"slope: (\S+) s", messages)[1]) == pytest.approx(1 / 201, rel=0.02)
    assert "too steep for a period of 0.01 s" in messages
    assert (
        "unusable"
        not in recbf_command("check", saved(tmp_path, path.read_text() + "period = 1e-4"))[2]
    )
