"""Fits of springs and gears as they really are, and of recordings as people make them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.truth import BAXTER_POSE, Robot, baxter, waving
from mbeso_ros.config.files import load_settings
from mbeso_ros.models.terms import TERMS
from support.arms import chain, rms, seconds, urdf_file, waved
from support.bags import write_config
from support.drives import Dahl, real_springs, replayed, saved

LEVER = """<robot name="lever"><link name="base"/><link name="shin"><inertial>
<origin xyz="0 0 -0.4"/><mass value="{}"/>
<inertia ixx="0.05" iyy="0.05" izz="0.05" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="knee" type="continuous"><parent link="base"/><child link="shin"/><axis xyz="{}"/>
</joint></robot>"""
ROD = """<link name="rod"><inertial><origin xyz="0 0 0.1"/><mass value="2"/>
<inertia ixx="0.001" iyy="0.1" izz="0.1" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="grip" type="fixed"><parent link="link2"/><child link="rod"/></joint></robot>"""
SEA = {"motor_inertia": 0.2, "stiffness": 300.0, "motor_damping": 1.0, "link_damping": 0.1}
HANGING = Robot(urdf_file(LEVER.format(6, "0 1 0")), ["knee"], SEA)
LEVEL = Robot(urdf_file(LEVER.format(2, "0 0 1")), ["knee"], SEA)
ARM = chain(motor_inertia=[0.3, 0.2, 0.1], damping=[1.5, 1.0, 0.5])
STICKY = replace(ARM, values={**ARM.values, "coulomb_friction": 0.8})
STEEP = [term for term in TERMS if term.from_readings]


def swinging(t):
    return np.array([1.2 * np.sin(1.3 * t) + 0.2 * np.sin(4 * t + 1.2 * t**2) / (1 + 0.1 * t)])


def nodding(t):
    return np.array([0.8 * np.sin(2.1 * t) + 0.2 * np.sin(9 * t)])


def wandering(t):
    rates = np.array([[1.1, 2.9, 7.3], [1.5, 3.7, 6.1], [1.9, 4.3, 8.9]])
    return np.sin(rates * t) @ [0.9, 0.3, 0.05]


def recorded(name, robot, length, target, **options):
    motion = robot.run(seconds(length), target, **options).quantised()
    return saved(name, robot, motion.Y, motion.U)


def fitted(mbeso, robot, output="new.yaml", plain=False, given=()):
    """Fit ``fit.csv``. A single joint gets no URDF. A ``plain`` fit may try no further term."""
    values = {f"model__{key}": None for key in robot.values if key not in given}
    values |= {"model__urdf": None} if len(robot.joints) == 1 else {}
    kind = (robot.parameters()["model.type"], len(robot.joints) > 1)
    values |= {
        f"model__{term.name}": 0.0 for term in STEEP if plain and term.keys[0].applies_to(*kind)
    }
    write_config("signals.yaml", robot.parameters(observer__bandwidth=60.0), **values)
    return mbeso("identify", "fit.csv", "--config", "signals.yaml", "--output", output)


def false_torque(mbeso, config, bodies=slice(None)):
    return rms(replayed(mbeso, "other.csv", config)["disturbance"][500:, bodies])


def gain_on_links(mbeso, robot, given=()):
    fitted(mbeso, robot, "plain.yaml", plain=True, given=given)
    said = fitted(mbeso, robot, given=given)
    links = slice(None, None, 1 + ("stiffness" in robot.values))
    plain, new = (false_torque(mbeso, each, links) for each in ("plain.yaml", "new.yaml"))
    print(f"{said}\nfalse torque: {plain:.3g} with the plain model, {new:.3g} with all terms")
    return plain / new, said


@pytest.mark.parametrize("of_load", [False, pytest.param(True, marks=pytest.mark.sweep)])
@pytest.mark.sweep
def test_a_real_spring_leaves_a_tenth_of_the_linear_models_error(of_load, mbeso):
    for name, length, target in (("fit.csv", 12, swinging), ("other.csv", 4, nodding)):
        recorded(name, HANGING, length, target, drive=real_springs([300], [35], of_load))
    gain, said = gain_on_links(mbeso, HANGING)
    assert gain > 10 and "stiffens" in said and "hysteresis of" in said and "Warning" not in said


@pytest.mark.sweep
def test_so_do_baxters(data_dir, mbeso):
    robot, rates = (
        baxter(data_dir, motor_damping=1.0),
        np.linspace([1.1, 3.1, 9], [1.9, 5.3, 15], 7),
    )
    for name, length, target in (
        ("fit.csv", 15, lambda t: BAXTER_POSE + np.sin(rates * t) @ [0.7, 0.25, 0.03]),
        ("other.csv", 5, waving(BAXTER_POSE, 1.5)),
    ):
        springs = real_springs(robot.values["stiffness"], [50] * 4 + [15] * 3)
        recorded(name, robot, length, target, drive=springs)
    # The last joint's spring is hardly loaded beyond its play, so its stiffness must be given.
    gain, said = gain_on_links(mbeso, robot, given=["stiffness"])
    assert gain > 10 and said.count("backlash of") >= 6


@pytest.mark.sweep
def test_a_load_that_the_recording_never_had_is_named_and_within_the_deviation(mbeso):
    recorded("fit.csv", LEVEL, 12, swinging, drive=real_springs([300], [35]))
    said = fitted(mbeso, LEVEL)
    assert float(re.search(r"backlash of (\S+)", said)[1]) == pytest.approx(0.002, rel=0.3)
    assert float(re.search(r"loaded the springs up to (\S+)", said)[1]) < 10
    load = {"torques": lambda t: [35 * min(t, 1), 0], "drive": real_springs([300], [35])}
    recorded("other.csv", LEVEL, 4, lambda t: np.zeros(1), **load)
    table = replayed(mbeso, "other.csv", "new.yaml")
    error, deviation = abs(table["disturbance/knee"][-1] - 35), table["deviation/knee"][-1]
    assert error < 2 * deviation < 15 and deviation > 10 * table["deviation/knee"][200]
    assert "deviation.top_load" in mbeso(
        "replay", "other.csv", "--config", "new.yaml", "--output", "out.csv"
    )


def test_an_eccentric_encoder_is_named_and_leaves_the_stiffness_right(mbeso):
    motion = HANGING.run(seconds(12), swinging)
    motion.Y[:, 0] += 0.003 * np.sin(motion.Y[:, 0] + 0.4)
    saved("fit.csv", HANGING, motion.quantised().Y, motion.U)
    assert "eccentric" in fitted(mbeso, HANGING)
    found = load_settings(Path("new.yaml"))
    assert found["model.eccentricity"] == pytest.approx(0.003, rel=0.05)
    assert found["model.stiffness"] == pytest.approx(300, rel=0.003)


def loaded_gears():
    turning = Dahl(1e-4)
    return lambda q, u: -(0.3 + 0.15 * np.abs(u)) * turning(q)


def presliding():
    bristles = Dahl(0.005)
    return lambda q, u: -1.5 * bristles(q)


GEARS = {
    "grows with the load": (loaded_gears, 2),
    "presliding": (presliding, 2),
    "ripple of 0.5 N m or N, 30 times": (lambda: lambda q, u: 0.5 * np.sin(30 * q + 1), 4),
    "as from a cable": (lambda: lambda q, u: -np.array([2, 1, 1]) * q, 4),
}


@pytest.mark.parametrize(
    "words",
    [*[*GEARS][:2], *(pytest.param(each, marks=pytest.mark.sweep) for each in [*GEARS][2:])],
)
@pytest.mark.sweep
def test_what_a_gear_adds_is_found_and_named(words, mbeso):
    drive, least = GEARS[words]
    recorded("fit.csv", ARM, 8, wandering, drive=drive())
    recorded("other.csv", ARM, 3, waving(np.linspace(0.3, -0.6, 3), 1.2), drive=drive())
    gain, said = gain_on_links(mbeso, ARM)
    assert gain > least and words in said and "clip" not in said


@pytest.fixture(scope="module")
def free_motion():
    return STICKY.run(seconds(12), wandering).quantised()


@pytest.mark.sweep
def test_a_plain_arm_gets_no_further_term_and_loses_no_stretch(free_motion, mbeso):
    saved("fit.csv", STICKY, free_motion.Y, free_motion.U)
    said, found = fitted(mbeso, STICKY), load_settings(Path("new.yaml"))
    assert not [t.name for t in STEEP if not t.holds and f"model.{t.name}" in found.given]
    assert "Left out" not in said and "Warning" not in said


@pytest.mark.sweep
def test_pushes_and_brakes_are_listed_and_bend_nothing(mbeso):
    def parked_at_first(t):
        return wandering(max(t - 2.5, 0) - np.tanh(max(t - 2.5, 0)))

    def pushes(t):
        return np.array([6, -8, 4]) * any(start < t < start + 0.5 for start in (5, 8, 11))

    other = waved(STICKY, seconds(3)).quantised()
    saved("other.csv", STICKY, other.Y, other.U)
    recorded("fit.csv", STICKY, 14, parked_at_first)
    fitted(mbeso, STICKY, "clean.yaml")
    motion = STICKY.run(seconds(14), parked_at_first, torques=pushes).quantised()
    saved("fit.csv", STICKY, motion.Y, motion.U * (motion.times > 2)[:, None])
    listed = re.findall(r"Left out (\S+) to (\S+) s of fit.csv: (.*)", fitted(mbeso, STICKY))
    assert ["brakes" in each[2] for each in listed] == [True, False, False, False]
    spans = np.array([each[:2] for each in listed], dtype=float)
    assert spans == pytest.approx(np.array([[0, 2], [5, 5.5], [8, 8.5], [11, 11.5]]), abs=0.4)
    assert false_torque(mbeso, "new.yaml") < 1.5 * false_torque(mbeso, "clean.yaml")
    spoilt, clean = (load_settings(Path(each)) for each in ("new.yaml", "clean.yaml"))
    assert max(spoilt["deviation.highest"]) < 1.5 * max(clean["deviation.highest"])

    assert "brakes" in mbeso("replay", "fit.csv", "--config", "new.yaml", "--output", "out.csv")
    table = replayed(mbeso, "fit.csv", "new.yaml")
    assert not (table["contact_valid"] + table["contact"])[100:2000].any()
    assert table["contact"][[5400, 8400, 11400]].all() and table["contact_valid"][3000:].all()


@pytest.mark.sweep
def test_a_rod_is_weighed_with_its_inertia_and_raises_no_contact(free_motion, mbeso):
    saved("fit.csv", STICKY, free_motion.Y, free_motion.U)
    fitted(mbeso, STICKY)
    loaded = replace(STICKY, urdf=urdf_file(STICKY.urdf.read_text().replace("</robot>", ROD)))
    recorded("rod.csv", loaded, 6, wandering)
    mbeso("identify", "rod.csv", "--config", "new.yaml", "--payload", "--output", "rod.yaml")
    assert load_settings(Path("rod.yaml"))["model.payload_mass"] == pytest.approx(2, rel=0.05)
    recorded("other.csv", loaded, 3, waving(np.linspace(0.3, -0.6, 3), 1.5))
    assert "model.payload_inertia" in load_settings(Path("rod.yaml")).given
    assert false_torque(mbeso, "rod.yaml") < 0.2 < 2 < false_torque(mbeso, "new.yaml")
    assert not replayed(mbeso, "other.csv", "rod.yaml")["contact"].any()
