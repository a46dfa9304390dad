"""Write a recording to try ``mbeso identify`` on: python3 examples/simulated_sweep.py sweep.csv

It is 10 s of the shipped SEA with 17-bit encoders, swinging under gravity against dry friction.
"""

import sys
from pathlib import Path

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import load_settings
from mbeso_ros.simulation.simulator import Simulator

TRUTH = load_settings(Path(__file__).resolve().parents[1] / "config/sea.yaml").changed(
    {
        "model.coulomb_friction": 0.8,
        "model.gravity_torque": 3.0,
        "model.gravity_angle": 0.3,
        "simulation.initial_state": None,
        "simulation.disturbances": None,
        "simulation.resolution": 2 * np.pi / 2**17,
        "simulation.inputs": [
            "knee_motor = sine(size=4, frequency=0.4) + chirp(size=4, low=1, high=40, duration=10)"
        ],
    }
)


def main(path: str) -> None:
    simulator = Simulator(Config(TRUTH))
    rows = [np.hstack([k / 1000, *simulator.step()[:2]]) for k in range(10_000)]
    header = "time,knee/position,knee_motor/position,knee_motor/effort"
    try:
        with open(path, "x") as file:
            np.savetxt(file, rows, "%.9g", ",", header=header, comments="")
    except OSError as error:
        sys.exit(f"{path}: {error.strerror}. Choose another name.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
