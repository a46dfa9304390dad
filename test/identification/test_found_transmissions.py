"""``identify`` behind transmissions: those that it must find, and those that are given."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from mbeso_ros import MbesoError, RobotObserver, identify
from support import linkages
from support.linkages import CRANK, DIFFERENTIAL, GEAR, RIGID_CRANK, RIGID_DIFFERENTIAL, push_errors

PUSH = -5.0
DIRECT = replace(GEAR, unit=1.0)
BELT = replace(GEAR, unit=-2.5)
MOTOR_KEYS = {"model.motor_inertia", "model.motor_damping", "model.coulomb_friction"}


@cache
def fitted_motion(rig, chirp=5.0, sensors=None):
    return linkages.record(rig, 9.0, chirp=chirp, sensors=sensors)


def columns_of(rig, chirp=5.0):
    return linkages.as_columns(rig, *fitted_motion(rig, chirp))


def worst_error(rig, found, sensors=None, has_effort=True):
    times, readings, efforts = linkages.record(rig, 2.5, PUSH, sensors=sensors)
    estimates = RobotObserver(found.settings).run(times, readings, efforts if has_effort else None)
    step = 2 if rig.is_elastic and has_effort else 1
    return np.abs(push_errors(estimates, PUSH, slice(0, None, step)))


@pytest.mark.parametrize(
    "rig",
    [
        CRANK,
        BELT,
        pytest.param(DIFFERENTIAL, marks=pytest.mark.sweep),
        pytest.param(
            replace(CRANK, unit=0.012, swing=0.3, stiffness=1500), marks=pytest.mark.sweep
        ),
        pytest.param(replace(CRANK, unit=1.0, swing=1.0, stiffness=150), marks=pytest.mark.sweep),
        pytest.param(replace(DIFFERENTIAL, is_crank=True, unit=0.03), marks=pytest.mark.sweep),
    ],
)
def test_the_encoders_show_the_transmission_and_the_values_are_in_the_motors_units(rig):
    found = identify(columns_of(rig), rig.signals())
    values = found.parameters
    assert ("model.transmission_curves" in values) == rig.is_crank
    assert "There is a transmission" in " ".join(found.notes)
    assert "taken to be on the motor's side" in " ".join(found.warnings)
    np.testing.assert_allclose(values["model.stiffness"], rig.stiffness / rig.unit**2, rtol=0.01)
    friction = rig.friction / abs(rig.unit)
    np.testing.assert_allclose(values["model.coulomb_friction"], friction, rtol=0.05)
    assert worst_error(rig, found).max() < 0.15


@pytest.mark.parametrize("stiffness", [30.0, pytest.param(500.0, marks=pytest.mark.sweep)])
def test_a_direct_drive_gets_none_even_if_its_spring_is_soft(stiffness):
    rig = replace(DIRECT, stiffness=stiffness)
    found = identify(columns_of(rig), rig.signals())
    assert not [key for key in found.parameters if "transmission" in key]


def test_gentle_motion_gives_a_linkage_whether_or_not_the_stiffness_is_given():
    columns = columns_of(CRANK, chirp=0.0)
    noise = np.random.default_rng(0).normal(0, 30, len(columns["time"]))
    columns["knee_motor/effort"] = columns["knee_motor/effort"] + noise
    stiffness = CRANK.stiffness / CRANK.unit**2
    for given in ({}, {"model.stiffness": stiffness}):
        found = identify(columns, CRANK.signals() | given)
        assert found.parameters["model.stiffness"] == pytest.approx(stiffness, rel=0.02)
        assert worst_error(CRANK, found).max() < 0.15


@pytest.mark.sweep
def test_identifying_again_finds_the_same_transmission_anew():
    first = identify(columns_of(CRANK), CRANK.signals())
    again = identify(columns_of(CRANK), first.parameters)
    assert "There is a transmission" in " ".join(again.notes)
    assert again.parameters == first.parameters


@pytest.mark.parametrize(
    ("rig", "sensors"),
    [
        (RIGID_CRANK, ("motor_position",)),
        pytest.param(RIGID_DIFFERENTIAL, ("link_position",), marks=pytest.mark.sweep),
        pytest.param(CRANK, ("motor_position", "deflection"), marks=pytest.mark.sweep),
        pytest.param(CRANK, ("link_position", "spring_torque"), marks=pytest.mark.sweep),
        pytest.param(DIFFERENTIAL, ("motor_position", "spring_torque"), marks=pytest.mark.sweep),
    ],
)
def test_a_given_transmission_is_held_with_any_sensors(rig, sensors):
    times, readings, efforts = fitted_motion(rig, sensors=sensors)
    given = rig.signals(list(sensors)) | rig.transmission()
    observer = RobotObserver(rig.parameters(list(sensors)))
    names = ["time", *observer.position_names, *observer.effort_names]
    columns = dict(zip(names, np.column_stack([times, readings, efforts]).T, strict=True))
    found = identify(columns, given)
    assert found.parameters["model.transmission"] == given["model.transmission"]
    errors = worst_error(rig, found, sensors)
    # A rigid joint's estimate holds friction while a motor turns round.
    assert (errors.max() if rig.is_elastic else np.median(errors)) < 0.1


def without_effort(rig):
    columns = columns_of(rig)
    del columns["knee_motor/effort"]
    return columns, rig.signals() | {"input.type": "none"}


@pytest.mark.parametrize("rig", [DIRECT, pytest.param(CRANK, marks=pytest.mark.sweep)])
def test_without_an_effort_the_link_alone_is_fitted(rig):
    columns, signals = without_effort(rig)
    known = {"model.stiffness": rig.stiffness / rig.unit**2} | rig.transmission()
    found = identify(columns, signals | known)
    assert not MOTOR_KEYS & found.parameters.keys()
    assert found.parameters["model.link_inertia"] == pytest.approx(rig.link_inertia, rel=0.01)
    assert worst_error(rig, found, has_effort=False).max() < 0.15


def test_without_an_effort_the_stiffness_and_the_transmission_must_be_given():
    with pytest.raises(MbesoError, match="nothing in the recording shows how stiff"):
        identify(*without_effort(DIRECT))
    columns, signals = without_effort(CRANK)
    with pytest.raises(MbesoError, match="Without an effort, a transmission cannot be told"):
        identify(columns, signals | {"model.stiffness": 3e5})
