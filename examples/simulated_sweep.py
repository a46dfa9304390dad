"""Write a recording to try ``mbeso identify`` on: python3 examples/simulated_sweep.py sweep.csv

It is 10 s of a simulated SEA with 17-bit encoders, swinging under gravity against dry friction.
"""

import sys

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.simulation.simulator import Simulator

TRUTH = {
    "sample_time": 0.001,
    "model.type": "sea",
    "model.joints": ["knee"],
    "model.motor_inertia": 0.225,
    "model.link_inertia": 0.014,
    "model.stiffness": 218.75,
    "model.motor_damping": 1.375,
    "model.link_damping": 0.1,
    "model.coulomb_friction": 0.8,
    "model.gravity_torque": 3.0,
    "model.gravity_angle": 0.3,
    "simulation.resolution": 2 * np.pi / 2**17,
    "simulation.inputs": [
        "knee_motor = sine(size=4, frequency=0.4) + chirp(size=4, low=1, high=40, duration=10)"
    ],
}


def main(path: str) -> None:
    simulator = Simulator(Config(Settings(TRUTH)))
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
