"""Small models with a scenario."""

import csv

from support.cases import ROOT

MODELS = ROOT / "models"


def cart(nominal="0", *, rate="u", psi="1 - x^2", gains="", top="", scenario="duration = 10"):
    """x' = v, v' = rate. `gains` ends the constraint's table, and may begin further tables."""
    text = (
        f'name = "cart"\nstates = ["x", "v"]\ninputs = ["u"]\n{top}\n'
        f'[dynamics]\nx = "v"\nv = "{rate}"\n[constraints.walls]\npsi = "{psi}"\n{gains}\n'
    )
    return (
        f'{text}[simulation]\n{scenario}\nnominal = {{ u = "{nominal}" }}\n' if scenario else text
    )


def saved(folder, text):
    path = folder / "model.toml"
    path.write_text(text, encoding="utf-8")
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))
