"""`compare` and `mbeso replay --reference`, on an SEA that is simulated with a known push."""

import re
from pathlib import Path

import numpy as np
import pytest

from mbeso_ros import MbesoError, RobotObserver, compare
from mbeso_ros.config.settings import Settings
from mbeso_ros.identification.data.columns import Columns
from mbeso_ros.identification.data.reading import Recordings
from mbeso_ros.identification.progress import silently
from support.bags import joint_messages, read_csv, write_bag, write_config
from support.motion import write_csv
from support.plants import sea_plant, simulate
from support.streams import EPOCH, ROOT, SEA_VALUES, joint_state, message, typestore

TIME = np.arange(2000) / 1000
KNEE = "disturbance/knee"
# That of three eigenvalues at 80 rad/s [s].
LAG = 3 / 80
WRENCH = "geometry_msgs/msg/WrenchStamped"
FLOAT = "std_msgs/msg/Float64"


def push(time):
    """Nothing, then -4 N m from 0.5 to 1 s, then 2 N m from 1.3 s on."""
    return np.interp(time, [0.45, 0.5, 1.0, 1.05, 1.25, 1.3], [0, -4, -4, 0, 0, 2])


# A torque that is held over an interval is the push half-way through it.
FORCES = np.column_stack([push(TIME + 0.0005), np.zeros(len(TIME))])
U = -FORCES[:, :1]
Y = simulate(sea_plant(), FORCES, U)[1]
JOINTS = {
    "time": TIME,
    "knee/position": Y[:, 0],
    "knee_motor/position": Y[:, 1],
    "knee_motor/effort": U[:, 0],
}


def against(sensor, truth="sensor", values=SEA_VALUES, **options):
    return compare(JOINTS | {"sensor": sensor}, values, {KNEE: truth}, **options)[KNEE]


def saved(**columns):
    names = [*JOINTS, *columns][1:]
    return write_csv("run.csv", names, np.column_stack([*JOINTS.values(), *columns.values()][1:]))


def assert_perfect(found, lag=LAG):
    assert found.gain == pytest.approx(1, abs=0.003)
    assert found.offset == pytest.approx(0, abs=0.005)
    assert found.lag == pytest.approx(lag, abs=0.001)
    assert found.lagged_rms_error < 0.03


def test_a_true_sensor_shows_the_observers_lag_and_no_other_error():
    found = against(push(TIME))
    assert_perfect(found)
    assert found.notes == () and found.covered is None
    estimates = RobotObserver(SEA_VALUES).run(TIME, Y, U)
    errors = (estimates.disturbance[:, 0] - push(TIME))[~estimates.settling]
    assert found.samples == len(errors)
    assert found.rms_error == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_a_sensors_scale_zero_and_delay_are_found_and_not_taken_out():
    found = against(push(TIME - 0.012) / 1.25 - 0.4)
    assert (found.gain, found.offset) == pytest.approx((1.25, 0.5), abs=0.005)
    assert found.lag == pytest.approx(LAG - 0.012, abs=0.001)
    assert found.lagged_rms_error > 0.4
    assert "own lag is 37 ms" in found.notes[0]


def test_the_share_within_two_deviations_counts_samples():
    sensor = push(TIME) + 0.5 * (TIME > 1.5)
    found = against(sensor, values=SEA_VALUES | {"deviation.floor": 0.125})
    # The error passes 0.25 about one lag after 1.5 s.
    assert (1 - found.covered) * found.samples == pytest.approx(500 - 1000 * LAG, abs=8)


def test_the_opposite_sign_is_named_with_a_cure_that_works():
    found = against(-push(TIME))
    assert found.gain == pytest.approx(-1, abs=0.003) and found.rms_error > 4
    assert found.lag == pytest.approx(LAG, abs=0.001)
    assert f"Write {KNEE}=-sensor, and the RMS error becomes" in found.notes[0]
    assert_perfect(against(-push(TIME), "-sensor"))
    assert_perfect(against(-push(TIME) / 0.25, "-0.25*sensor"))


@pytest.mark.parametrize(
    ("noise", "cause"), [(0, "never changes"), (0.01, "no more than it could by chance")]
)
def test_a_sensor_that_shows_no_load_gives_no_gain(noise, cause):
    found = against(np.random.default_rng(0).normal(0.3, noise, len(TIME)))
    assert found.gain is None and found.lag is None and cause in found.notes[0]
    assert found.offset == pytest.approx(push(TIME - LAG)[-found.samples :].mean() - 0.3, abs=0.01)


def test_a_slow_sensor_is_interpolated_but_not_across_its_gap():
    sensor = np.where(np.arange(len(TIME)) % 10, np.nan, push(TIME))
    sensor[900:1150] = np.nan
    found = against(sensor)
    assert_perfect(found)
    assert not found.pair.is_compared[891:1260].any() and found.pair.is_compared[1270:1990].all()
    assert "no readings for 13%" in found.notes[0]


def test_known_loads_give_gain_and_offset_within_their_spans():
    found = against(TIME, "0.1@:0.4, -3.1@0.5:1, 1.7@1.3:")
    assert (found.gain, found.offset) == pytest.approx((1.25, -0.125), abs=0.005)
    assert found.lag is None


@pytest.mark.parametrize(("load", "is_opposite"), [(-4, False), (4, True)])
def test_one_known_load_gives_the_mean_error(load, is_opposite):
    found = against(TIME, f"{load}@0.5:1")
    assert found.gain is None and found.offset == pytest.approx(-4 - load, abs=0.002)
    assert f"or {-4 / load:g} times that" in found.notes[0]
    assert any("opposite sign" in each for each in found.notes) == is_opposite


def test_a_springs_torque_is_compared_with_no_lag_filter():
    torque = SEA_VALUES["model.stiffness"] * (Y[:, 1] - Y[:, 0])
    (found,) = compare(JOINTS | {"gauge": torque}, SEA_VALUES, "state/knee/effort=gauge")
    written = RobotObserver(SEA_VALUES).run(TIME, Y, U).columns()["state/knee/effort"]
    errors = (written - torque)[-found.samples :]
    assert found.observer_lag == 0
    assert found.lagged_rms_error == found.rms_error == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_a_weight_is_compared_with_the_length_of_a_force():
    pinocchio = pytest.importorskip("pinocchio", reason="a URDF model needs Pinocchio")
    model = pinocchio.buildModelFromUrdf(str(ROOT / "config/arm.urdf"))
    values = {
        "sample_time": 0.001,
        "model.type": "rigid",
        "model.urdf": str(ROOT / "config/arm.urdf"),
        "model.joints": list(model.names[1:]),
        "observer.bandwidth": 80.0,
        "wrench.frames": ["hand"],
        "wrench.force_only": ["hand"],
    }
    data = model.createData()
    angles = np.array([0.5, 0.7, 1.0])
    pose = pinocchio.integrate(model, pinocchio.neutral(model), angles)
    frame = model.getFrameId("hand")
    axes = pinocchio.LOCAL_WORLD_ALIGNED
    jacobian = pinocchio.computeFrameJacobian(model, data, pose, frame, axes)
    efforts = pinocchio.computeGeneralizedGravity(model, data, pose) + jacobian[2] * 2 * 9.81
    columns = {"time": TIME[:500]}
    for name, angle, effort in zip(model.names[1:], angles, efforts, strict=True):
        columns[f"{name}/position"] = angle + 1e-8 * np.sin(900 * TIME[:500])
        columns[f"{name}/effort"] = np.full(500, effort)
    found = compare(columns, values, "wrench/hand/force=2kg")["wrench/hand/force/length"]
    assert found.reference_rms == pytest.approx(19.6133) and found.rms_error < 0.05


def wrench(stamp, torque):
    time = message("builtin_interfaces/msg/Time", sec=stamp // 10**9, nanosec=stamp % 10**9)
    vectors = [message("geometry_msgs/msg/Vector3", x=0.0, y=0.0, z=z) for z in (7.0, torque)]
    made = message(
        WRENCH,
        header=message("std_msgs/msg/Header", stamp=time, frame_id="sensor"),
        wrench=message("geometry_msgs/msg/Wrench", force=vectors[0], torque=vectors[1]),
    )
    return bytes(typestore().serialize_cdr(made, WRENCH))


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """Sensors at 333 Hz. The stamped ones are recorded 20 ms late, and one has its own clock."""
    rows = joint_messages(Y, U)
    for time in np.arange(0.0007, 2, 0.003):
        stamp = EPOCH + round(time * 1e9)
        torque = float(push(time))
        number = bytes(typestore().serialize_cdr(message(FLOAT, data=torque), FLOAT))
        rows += [
            ("/ft", stamp + 20 * 10**6, wrench(stamp, torque)),
            ("/ft/raw", stamp, wrench(stamp - EPOCH + 10**9, torque)),
            ("/cell", stamp, number),
            ("/bench", stamp + 20 * 10**6, joint_state(stamp, ["shaft"], effort=[torque])),
        ]
    rows.sort(key=lambda row: row[1])
    types = {"/ft": WRENCH, "/ft/raw": WRENCH, "/cell": FLOAT}
    return write_bag(tmp_path_factory.mktemp("sensors") / "bag", rows, types=types)


def test_a_bags_sensors_are_placed_by_their_stamps_or_else_by_their_arrival(bag):
    notes = {
        "/ft/wrench/torque/z": "",
        "/ft/wrench.torque.z": "",
        "/bench/shaft/effort": "",
        "/ft/raw/wrench/torque/z": "off the joints' clock",
        "/cell": "has no stamps",
    }
    found = compare(bag, SEA_VALUES, [f"{KNEE}={name}" for name in notes])
    for agreement, note in zip(found, notes.values(), strict=True):
        assert_perfect(agreement)
        assert len(agreement.notes) == bool(note) and note in "".join(agreement.notes)


@pytest.mark.parametrize(
    ("sensor", "said"),
    [
        ("/fts/wrench/torque/z", r"no topic of the bag.*/ft \(geometry_msgs/msg/WrenchStamped\)"),
        ("torque", "no topic of the bag"),
        ("/ft/torque/z", "--reference holds.*no field 'torque'.*wrench.torque.z"),
        ("/bench/shaft", "write <joint>/<field>"),
        ("/bench/shaf/effort", "Did you mean 'shaft'"),
    ],
)
def test_a_signal_that_a_bag_lacks_is_refused_with_what_it_has(bag, sensor, said):
    with pytest.raises(MbesoError, match=said):
        compare(bag, SEA_VALUES, {KNEE: sensor})


@pytest.mark.parametrize(
    ("reference", "said"),
    [
        ("sensor", "write OUTPUT=COLUMN"),
        ("knee=sensor", "Did you mean 'disturbance/knee'"),
        ("wrench/hand/force=sensor", "wrench.frames"),
        (f"{KNEE}=sensr", "no column 'sensr'. Did you mean 'sensor'"),
        (f"{KNEE}=empty", "has 0 value"),
        (f"{KNEE}=0*sensor", "not zero"),
        (f"{KNEE}=4,9", "decimals with a point"),
        (f"{KNEE}=4Nm", "without its unit"),
        (f"{KNEE}=nan", "is no load"),
        (f"{KNEE}=2kg", "lever arm"),
        (f"{KNEE}=4@1-2", "@START:STOP"),
        (f"{KNEE}=4@1:0.5", "does not stop after"),
        (f"{KNEE}=4@5:6", "ends at 1.999 s"),
        (f"{KNEE}=0@0:0.4,4@1:1.05", "no settled estimate"),
    ],
)
def test_a_bad_reference_is_refused_with_its_cure(reference, said):
    columns = JOINTS | {"sensor": push(TIME), "empty": np.full(len(TIME), np.nan)}
    with pytest.raises(MbesoError, match=re.escape(said)):
        compare(columns, SEA_VALUES, reference)


def test_two_runs_with_the_same_times_are_not_mixed_up():
    columns = {name: np.tile(each, 2) for name, each in (JOINTS | {"sensor": push(TIME)}).items()}
    with pytest.raises(MbesoError, match="time jumps back"):
        compare(columns, SEA_VALUES, {KNEE: "sensor"})


@pytest.mark.parametrize("name", ["bench/torque", "bench/torque [mNm]", "Bench Torque"])
def test_a_columns_unit_counts_however_the_column_is_named(name, mbeso):
    path = saved(**{"bench/torque [mNm]": 1000 * push(TIME)})
    assert_perfect(compare(path, SEA_VALUES, {KNEE: name})[KNEE])


def test_a_unit_that_cannot_be_converted_asks_for_a_factor(mbeso):
    path = saved(**{"cell [V]": push(TIME) / 2.5})
    assert "FACTOR*COLUMN" in compare(path, SEA_VALUES, {KNEE: "cell"}).warnings[0]
    found = compare(path, SEA_VALUES, {KNEE: "2.5*cell"})
    assert_perfect(found[KNEE])
    assert not found.warnings


def test_plotjugglers_columns_are_placed_by_their_own_stamps(mbeso):
    lines = ["__time," + ",".join([f"/joint_states/{each}" for each in list(JOINTS)[1:]])]
    lines[0] += ",/joint_states/header/stamp,/ft/header/stamp,/ft/wrench/torque/z,/cell/data"
    for time, *values in zip(*JOINTS.values(), strict=True):
        stamp = 100 + time
        lines.append(f"{stamp:.4f},{','.join(map(str, values))},{stamp:.4f},,,")
        late = push(time - 0.02)
        lines.append(f"{stamp + 0.0005:.4f},,,,,{stamp - 0.02:.4f},{late},{late}")
    Path("run.csv").write_text("\n".join(lines) + "\n")
    values = SEA_VALUES | {"input.topic": "joint_states"}
    references = [f"{KNEE}=/cell/data", f"{KNEE}=/ft/wrench/torque/z"]
    unstamped, stamped = compare("run.csv", values, references)
    assert_perfect(stamped)
    assert unstamped.lag == pytest.approx(LAG - 0.0205, abs=0.001)


def test_the_command_prints_the_librarys_figures_for_each_file_and_writes_the_first(mbeso):
    path = saved(sensor=push(TIME))
    files = [write_config("a.yaml"), write_config("b.yaml", observer__bandwidth=40.0)]
    command = ["replay", "--config", *files, path, "--reference", f"{KNEE}=sensor"]
    said = mbeso(*command)
    assert sorted(each.name for each in Path().iterdir()) == ["a.yaml", "b.yaml", "run.csv"]
    found = compare(path, files, f"{KNEE}=sensor")
    for name, lag in zip(files, (LAG, 2 * LAG), strict=True):
        agreement = found[KNEE, name]
        assert_perfect(agreement, lag)
        cells = re.search(rf"{KNEE} +{name} .*", said)[0].split()
        figures = [agreement.gain, 1e3 * agreement.lag, agreement.rms_error]
        assert [float(cells[i]) for i in (5, 9, 12)] == pytest.approx(figures, rel=0.005)

    said = mbeso(*command, "--output", "out.csv", "--plot", "plot.svg")
    assert "out.csv holds the estimates of the first configuration, a.yaml" in said
    assert np.array_equal(read_csv("out.csv")[:, -2], found[KNEE, "a.yaml"].pair.estimate)
    drawn = Path("plot.svg").read_text()
    assert all(f"<!-- {label} -->" in drawn for label in (*files, "reference"))


@pytest.mark.parametrize("page", ["replay.md", "comparison.md"])
def test_the_manuals_example_prints_what_it_says(page, capsys):
    (code,) = re.findall("```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    exec(code, {})
    assert code.endswith(f"# {capsys.readouterr().out}")


def test_a_refusal_names_its_file_and_leaves_no_output(mbeso):
    files = [write_config("a.yaml"), write_config("b.yaml", model__joints=["hip"])]
    said = mbeso("replay", saved(), "--config", *files, "--output", "out.csv", fails=True)
    assert "b.yaml: " in said and "hip/position" in said
    assert not Path("out.csv").exists()


def test_identify_reads_a_sensor_alike_and_names_its_gaps():
    sensor = np.where(TIME < 1.5, -push(TIME), np.nan)
    recording = Columns(JOINTS | {"sensor": sensor})
    recordings = Recordings({"run": recording}, Settings(SEA_VALUES), ["-sensor"], silently)
    (traces,) = recordings.traces()
    assert traces.reference[:, 0] == pytest.approx(push(traces.time))
    assert "no readings in 25% of run" in recordings.findings[-1].text
