"""`recbf check`: its output, exit status, time limit and child process."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from recbf.check.checker import check_model
from recbf.derive.derivation import derive
from recbf.model.load import parse_model
from support.cases import case
from support.checking import DOUBLE, model_text

PATIENT = "--timeout", "600"
# The gain is 1, by an identity that no engine knows, so the check goes on until it is stopped.
ENDLESS = model_text("x = v; v = (1 + 1e9*(exp(x*v)*exp(-x*v) - 1))*u", "1 - x")


def written(tmp_path, text):
    path = tmp_path / "model.toml"
    path.write_text(text)
    return path


def test_json_names_what_is_covered(recbf_command, tmp_path):
    tables = "[parameters]; r = 1; k = 2; [domain]; r = [0.5, 2]; x = [-3, inf]"
    path = written(tmp_path, model_text(DOUBLE, "r^2 - x^2", 'alpha = "k*s"', tables))
    status, output, _ = recbf_command("check", path, "--json", "--strict", *PATIENT)
    report = json.loads(output)
    assert status == 0
    assert report["model"] == "model"
    assert report["domain"] == {"x": [-3, None], "v": [None, None]}
    assert report["parameters"] == {"r": [0.5, 2], "k": 2}


def test_a_refutation_fails_and_is_explained(recbf_command):
    status, output, _ = recbf_command("check", case("aircraft_tight"), *PATIENT)
    assert status == 1
    assert "pitch: refuted" in output and "counterexample: theta = 0" in output
    assert "theta_max = 0.3" in output and "lower ε or raise α" in output


def test_the_time_limit_ends_in_unknown(recbf_command, tmp_path):
    path = written(tmp_path, ENDLESS)
    for options, wanted in (((), 0), (("--strict",), 1)):
        status, output, _ = recbf_command("check", path, "--timeout", "0.2", *options)
        assert status == wanted
        assert "c: unknown" in output and "time limit" in output


def test_a_hard_constraint_leaves_the_others_their_verdicts():
    text = ENDLESS.replace("[dynamics]", '[dynamics]\ny = "u"').replace("'v']", "'v', 'y']")
    report = check_model(derive(parse_model(text + '\n[constraints.d]\npsi = "1 - y"')), 15)
    assert [result.verdict for result in report.constraints] == ["unknown", "proved"]


def test_a_conflict_is_found_and_is_real(compile_text):
    # Both walls close in, and have met at t = 1.
    text = model_text("x = u", "1 - t - x") + '\n[constraints.d]\npsi = "x + 1 - t"'
    report = check_model(derive(parse_model(text)), 600)
    (conflict,) = report.conflicts
    h, lfh, lgh = compile_text(text).eval([conflict.point["x"]], conflict.point["t"])
    most, least = -(lfh + h) / lgh[:, 0]
    assert np.all(h >= 0) and most < least
    assert report.passes(strict=True) and "checked alone" in report.text()


def test_a_deep_model_reaches_the_worker():
    chain = "; ".join(f'd{i} = "d{i - 1} + y/{i + 1}"' for i in range(1, 1200))
    text = model_text("x = u; y = 0", "1 - d1199", tables=f'[definitions]; d0 = "x"; {chain}')
    assert check_model(derive(parse_model(text)), 600).constraints[0].verdict == "proved"


def wait_for(probe):
    for _ in range(3000):
        if found := probe():
            return found
        time.sleep(0.02)
    raise AssertionError("waited a minute")


def status_fields(pid):
    """The fields of /proc/PID/stat after the name; none once the process has gone."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return []


def children_of(parent):
    pids = (path.name for path in Path("/proc").glob("[0-9]*"))
    return [pid for pid in pids if status_fields(pid)[1:2] == [str(parent)]]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_stopping_the_command_leaves_no_process(stop, tmp_path):
    command = [sys.executable, "-m", "recbf", "check", written(tmp_path, ENDLESS), *PATIENT]

    def listen_to_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=listen_to_ctrl_c) as process:
        try:
            (worker,) = wait_for(lambda: children_of(process.pid))
            # Field 11 counts the ticks of CPU time; after a second an engine is at work.
            wait_for(lambda: int(status_fields(worker)[11]) > os.sysconf("SC_CLK_TCK"))
        finally:
            process.send_signal(stop)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    wait_for(lambda: status_fields(worker)[:1] in ([], ["Z"]))
