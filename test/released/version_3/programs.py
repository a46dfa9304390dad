"""Programs that were written against the third release, with its public names alone.

Each returns arrays by name. What they returned then is in the ``.npz`` file of the same name.
"""

import csv
from pathlib import Path

import numpy as np

from mbeso_ros import RobotObserver

FILES = Path(__file__).parent
IMU = [f"imu/{of}/{axis}" for of in ("angular_velocity", "linear_acceleration") for axis in "xyz"]
FIELDS = (
    "time",
    "state",
    "disturbance",
    "wrenches",
    "deviation",
    "wrench_deviations",
    "control_wrench",
    "singular",
    "settling",
    "contact",
    "feet",
    "centers_of_pressure",
    "contact_valid",
)


def read(recording, *groups):
    """Return the times, and a table for each group of headings."""
    with (FILES / recording).open() as file:
        rows = list(csv.DictReader(file))
    tables = [np.array([float(row["time"]) for row in rows])]
    for headings in groups:
        table = [[float(row[heading]) for heading in headings] for row in rows]
        tables.append(np.array(table))
    return tables


def fields_of(estimate):
    """Return each field that is configured. A dictionary gives an entry for each of its keys."""
    found = {}
    for field in FIELDS:
        value = getattr(estimate, field)
        if isinstance(value, dict):
            for key, entry in value.items():
                found[f"{field}.{key}"] = entry
        elif value is not None:
            found[field] = value
    return found


def fields_of_steps(estimates):
    """Return a row for each call. Only the time is kept of a call that gave no estimate."""
    answered = [each for each in estimates if each is not None]
    rows = [fields_of(each) for each in answered]
    found = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    found["time"] = np.array([np.nan if each is None else each.time for each in estimates])
    found["contact_joints"] = np.array([" ".join(each.contact_joints) for each in answered])
    return found


def names_of(observer):
    return {
        "position_names": observer.position_names,
        "effort_names": observer.effort_names,
        "state_names": observer.state_names,
        "disturbance_names": observer.disturbance_names,
    }


def step_and_retune():
    """One elastic joint with real gears, whose tuning and tare change while it runs."""
    observer = RobotObserver.from_file(FILES / "joint_drive.yaml")
    times, positions, efforts = read("joint.csv", observer.position_names, observer.effort_names)
    estimates = []
    for row, time in enumerate(times):
        if row == 90:
            observer.set_bandwidth(140.0)
        if row == 130:
            tare = observer.tare()
        if row == 200:
            observer.retune({"observer.bandwidth": 110.0, "contact.threshold": 1.5})
        if row == 260:
            observer.clear_tare()
        if row == 300:
            figures = observer.health().figures
            observer.reset()
        estimates.append(observer.step(time, positions[row], efforts[row]))
    counts = [figures[key] for key in ("measurements", "estimates", "lost", "invalid")]
    return {**fields_of_steps(estimates), **names_of(observer), "tare": tare, "counts": counts}


def update_and_predict():
    """An elastic arm in a control loop, which is told of a payload and then retuned."""
    observer = RobotObserver.from_file(FILES / "arm_identified.yaml")
    times, positions, efforts = read("arm.csv", observer.position_names, observer.effort_names)
    estimates = []
    for row, time in enumerate(times):
        if row == 130:
            observer.set_payload(0.4, center=[0.02, 0.0, -0.01], frame="hand")
        if row == 150:
            observer.retune({"observer.bandwidth": [60.0, 70.0, 80.0]})
        if row == 170:
            observer.set_payload(0.0)
            observer.retune({"observer.velocity_bandwidth": 200.0})
        estimates.append(observer.update(time, positions[row]))
        observer.predict(efforts[row])
    return {**fields_of_steps(estimates), **names_of(observer)}


def run_in_two_parts():
    """A rigid arm with coupled gears, which is tared and retuned between two blocks of rows."""
    observer = RobotObserver.from_file(FILES / "arm_geared.yaml")
    times, positions, efforts = read("arm.csv", observer.position_names, observer.effort_names)
    first = observer.run(times[:70], positions[:70], efforts[:70], finish=False)
    found = {"tare": observer.tare()}
    observer.set_bandwidth(90.0)
    second = observer.run(times[70:], positions[70:], efforts[70:])
    for part, estimate in (("first", first), ("second", second)):
        for name, value in fields_of(estimate).items():
            found[f"{part}.{name}"] = value
        found[f"{part}.contact_joints"] = [" ".join(each) for each in estimate.contact_joints]
    return found


def step_with_an_imu():
    """A quadruped with one flat foot, which is retuned while it trots."""
    observer = RobotObserver.from_file(FILES / "quadruped_flat_foot.yaml")
    groups = (observer.position_names, observer.effort_names, IMU[:3], IMU[3:])
    times, positions, efforts, gyro, accelerometer = read("quadruped.csv", *groups)
    estimates = []
    for row, time in enumerate(times):
        if row == 60:
            observer.set_bandwidth(120.0)
        imu = (gyro[row], accelerometer[row])
        estimates.append(observer.step(time, positions[row], efforts[row], imu=imu))
    return fields_of_steps(estimates)


PROGRAMS = (step_and_retune, update_and_predict, run_in_two_parts, step_with_an_imu)
