"""The proof counts all of the C's rounding, however large the states' offsets are."""

import ctypes
import random
import subprocess

import mpmath
import numpy as np
import pytest

import recbf
from recbf.certify.cross_check import cross_checked
from recbf.certify.proof import prove
from recbf.derive.derivation import derive
from recbf.derive.effect import CROSSING_ROUNDINGS
from recbf.emit.files import generate_files
from recbf.emit.precision import Precision
from recbf.falsify import search
from recbf.model.load import load_model, parse_model
from support.cases import ROOT
from support.loop_models import cart, offset_model

FAULTS = ROOT / "tests/data/faults"
_GIVE_UP = 3  # seconds; a proof that only just holds is passed over


def proof_of(name, precision):
    return prove(derive(load_model(FAULTS / f"{name}.toml")), precision=precision)


def test_a_disturbance_called_push_is_certified_and_kept_off_the_wall():
    model = load_model(FAULTS / "named_push.toml")
    assert recbf.certify_model(model).verdict == "certified"
    # Here ψ = 1e-9 and the rectifier is idle, yet the push alone takes 2e-9 in a period.
    u, status = recbf.compile_model(model).filter([-1 + 1e-9, 0.002], [-10])
    period = 1e-4
    assert status == 0
    assert 1e-9 + (0.002 - 2e-5) * period + u[0] * period**2 / 2 >= 0


def test_rounding_in_a_state_that_only_the_prediction_reads():
    assert proof_of("delay_rounding", Precision.DOUBLE).complete
    gaps = proof_of("delay_rounding", Precision.SINGLE).gaps
    assert gaps
    assert all("round by more than its margin" in gap.text() for gap in gaps)


def test_a_steep_alpha_multiplies_an_h_that_has_rounded_below_zero():
    assert proof_of("steep_alpha", Precision.DOUBLE).complete
    assert "lower filter_alpha" in proof_of("steep_alpha", Precision.SINGLE).gaps[0].text()
    text = (FAULTS / "steep_alpha.toml").read_text(encoding="utf-8")
    certificate = recbf.certify_model(parse_model(text), precision="single")
    assert certificate.verdict != "certified"
    assert "lower filter_alpha" in " ".join(certificate.text().split())
    advised = parse_model(text.replace("30000*s", "10*s"))
    assert recbf.certify_model(advised, precision="single").verdict == "certified"


@pytest.mark.parametrize("root", ["sqrt(h)", "h^1.5"])
def test_a_predicted_state_can_round_past_the_end_of_its_range(root):
    # From h = 0.0075, five periods of q = -0.15 empty the tank exactly, and the C gets below 0.
    text = (FAULTS / "root_after_delay.toml").read_text(encoding="utf-8").replace("sqrt(h)", root)
    assert not prove(derive(parse_model(text))).complete
    assert prove(derive(parse_model(text.replace("delay = 0.05", "delay = 0")))).complete


def test_bounds_that_a_float_cannot_tell_apart():
    # Floats near 1e8 are 8 apart, so the filter has no input to choose from.
    text = cart(v="u - 1e8 + wind", bounds="[99999999, 100000001]")
    assert not prove(derive(parse_model(text)), precision=Precision.SINGLE).complete


@pytest.mark.slow
def test_no_completed_proof_is_refuted_by_sampling():
    rng, completed = random.Random(0), 0
    for text in (offset_model(rng) for _ in range(100)):
        derivation = derive(parse_model(text))
        proof = prove(derivation, _GIVE_UP, Precision.SINGLE)
        if proof.complete:
            findings = search(derivation, boundary_states=20_000, precision=Precision.SINGLE)
            assert not findings.counterexample, text
            assert cross_checked(proof, derivation, findings).complete
            completed += 1
        if completed == 10:
            break
    assert completed == 10


def test_the_compiled_crossing_keeps_its_bound(tmp_path):
    files = generate_files(derive(parse_model(cart())), Precision.SINGLE)
    code = files["model_filter.c"]
    start = code.index("static inline float model_crossing")
    function = code[start : code.index("\n}\n", start) + 3].removeprefix("static inline ")
    (tmp_path / "a.c").write_text(f"#include <math.h>\n{function}")
    subprocess.run(
        ["cc", "-O2", "-shared", "-fPIC", "a.c", "-lm", "-o", "a.so"], cwd=tmp_path, check=True
    )
    crossing = ctypes.CDLL(str(tmp_path / "a.so")).model_crossing
    crossing.restype, crossing.argtypes = ctypes.c_float, [ctypes.c_float] * 6

    rng, worst = np.random.default_rng(0), 0
    for _ in range(5000):
        parts = 10 ** rng.uniform([-8, -9, -6, -5, -4, -4], [3, 0, 3, 0, 4, 4])
        parts *= [rng.choice([-1, 1]), 1, rng.choice([-1, 1]), 1, 1, rng.integers(2)]
        parts = parts.astype(np.float32).tolist()
        with mpmath.workprec(200):
            w, room, rise, switch, climb, c, k = map(mpmath.mpf, [crossing(*parts), *parts])
            s, ratio = min(switch + climb * w, 0), rise / climb
            excess = room + rise * w - c * s**2 / (1 - k * s)
            slope = rise - climb * c * s * (2 - k * s) / (1 - k * s) ** 2
            size = abs(room) + abs(ratio * switch) + ratio**2 / c + slope * abs(w)
            worst = max(worst, abs(excess) / size * 2**23)
    assert 0.5 < worst < CROSSING_ROUNDINGS / 2
