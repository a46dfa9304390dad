"""Real springs and gears for MuJoCo, by other equations than the model's, and fits of them."""

import json
from pathlib import Path

import numpy as np

from support.motion import write_csv

# With this much of a sinh, the secant stiffness at the rated deflection is 30% above the first.
_BEND = 1.2835


class Dahl:
    """A state between -1 and 1 that follows the travel, exponentially."""

    def __init__(self, width):
        self.width, self.state, self.angle = width, 0.0, None

    def __call__(self, angle):
        step = angle - (angle if self.angle is None else self.angle)
        towards, self.angle = np.sign(step), angle
        self.state = towards + (self.state - towards) * np.exp(-np.abs(step) / self.width)
        return self.state


def real_springs(stiffness, rated, of_load=False, backlash=0.002):
    """They stiffen by 30% up to ``rated``. Their loop is 5% of that high, or 5% of the load."""
    stiffness, reach = np.array(stiffness), np.array(rated) / stiffness / 1.3
    loop = Dahl(0.1 * reach)

    def drive(angles, effort):
        read = angles[1::2] - angles[::2]
        wound = read - np.clip(read, -backlash / 2, backlash / 2)
        torque = stiffness * reach / _BEND * np.sinh(_BEND * wound / reach)
        torque += loop(wound) * (0.05 * np.abs(torque) if of_load else 0.025 * np.array(rated))
        return np.outer(torque - stiffness * read, [1, -1]).ravel()

    return drive


def saved(name, robot, Y, U):
    motors = [f"{joint}_motor" if "stiffness" in robot.values else joint for joint in robot.joints]
    bodies = dict.fromkeys(each for pair in zip(robot.joints, motors, strict=True) for each in pair)
    columns = [f"{each}/position" for each in bodies] + [f"{each}/effort" for each in motors]
    return write_csv(name, columns, np.hstack([Y, U]))


class Table:
    """A CSV, by the beginnings of its headings."""

    def __init__(self, path):
        self.names = Path(path).read_text().partition("\n")[0].split(",")
        self.rows = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)

    def __getitem__(self, name):
        if name in self.names:
            return self.rows[:, self.names.index(name)]
        return self.rows[:, [i for i, each in enumerate(self.names) if each.startswith(f"{name}/")]]


def replayed(mbeso, recording, config):
    mbeso("replay", recording, "--config", config, "--output", "replayed.csv", "--force")
    return Table("replayed.csv")


def stated(mbeso, config):
    return json.loads(mbeso("check", config, "--json"))
