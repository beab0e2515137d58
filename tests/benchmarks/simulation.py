"""How the time of a simulation grows with the items of a list."""

import time

import numpy as np

from recbf.derive.derivation import derive
from recbf.model.load import parse_model
from recbf.simulate.loop import Loop
from recbf.simulate.numbers import parameter_values
from support.simulation import MODELS


def main():
    text = (MODELS / "drone_field.toml").read_text(encoding="utf-8")
    model = parse_model(text.replace("most = 64", "most = 512"))
    derivation, random = derive(model), np.random.default_rng(0)
    discs = random.uniform([3, -40, -0.2, -0.2, 0.3], [60, 40, 0.2, 0.2, 0.5], (512, 5))
    print("| moving discs | CPU time for 20 s at 100 Hz |\n| --- | --- |")
    for count in (8, 64, 512):
        loop = Loop(derivation, items={"discs": discs[:count]}, pushes=False)
        trial, times = loop.trial(0, np.zeros(4), 20, 0.01), []
        for _ in range(3):
            start = time.process_time()
            loop.recording(parameter_values(model), trial)
            times.append(time.process_time() - start)
        print(f"| {count} | {1e3 * min(times):.0f} ms |")


if __name__ == "__main__":
    main()
