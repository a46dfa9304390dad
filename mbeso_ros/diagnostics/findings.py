"""The faults that the stages have found, in words: the cause, the estimates affected, the fix."""

from __future__ import annotations

from dataclasses import dataclass

from mbeso_ros.config.config import Config
from mbeso_ros.config.paths import IMU_SIGNALS
from mbeso_ros.diagnostics.status import Status
from mbeso_ros.errors import listing

OK = 0
WARN = 1
ERROR = 2
# One stray message proves no second publisher, nor two stray stamps a second clock, nor a few old
# readings a slow sensor.
_FEWEST = {"second_publisher": 2, "other_clock": 2, "stale": 20, "imu_clock": 20}
_OF_INPUTS = ("braked", "missing_command", "zero_command", "stopped_command")
_MOST_NAMES = 8

_TEXTS = {
    "diverging": (
        WARN,
        "The observer keeps restarting: its estimate diverged {count} times {when}, so the "
        "estimates of {estimates} are not to be trusted. The likely cause is a model that is "
        "unstable at this sample_time, such as a fit with a nearly massless link or a wrong "
        "stiffness. Identify again with the known values given, or use the URDF's inertias. If the "
        "model is right, look for corrupt readings and check measurement.scale.",
    ),
    "restarting": (
        WARN,
        "The observer keeps restarting: {count} times {when}, after gaps in the usable samples on "
        "'{topic}' or jumps of their stamps. The estimates of {estimates} must settle anew each "
        "time. Check the driver, its clock and the network. To bridge gaps of more than "
        "{timeout:g} s, raise measurement.timeout.",
    ),
    "resent": (
        OK,
        "{count} message(s) {when} repeated the one before under a new stamp, sooner than "
        "sample_time. They were left out, so that each state is answered once.",
    ),
    "bursts": (
        OK,
        "{count} sample(s) {when} were stamped in bursts, and were dated evenly instead. If they "
        "were really taken at their stamps, set measurement.timing to stamps.",
    ),
    "spike": (
        WARN,
        "{count} sample(s) {when} had a reading of {signals} that no motion explains. They were "
        "bridged, and have no estimate of {estimates}. Check the sensor and its wiring.",
    ),
    "second_publisher": (
        WARN,
        "A second publisher on '{topic}' is the likely cause of {count} message(s) {when} that "
        "contradict the driver's {signals}. They were left out of the estimates of {estimates}. "
        "Find it with `ros2 topic info -v`; it is often joint_state_publisher.",
    ),
    "jump": (
        WARN,
        "{signals} jumped {when}, as when an encoder is re-homed. Positions follow the new zero, "
        "and the estimates of {estimates} carry on from the old one. If the old zero was wrong, "
        "call ~/reset.",
    ),
    "frozen": (
        ERROR,
        "The driver seems frozen {when}: every reading on '{topic}' stopped dead from full motion, "
        "and repeats under new stamps. There are no estimates of {estimates} until one changes. "
        "Check the driver and its bus.",
    ),
    "stale": (
        OK,
        "Old readings of {signals} came under new stamps {when}. There the estimates of "
        "{estimates} are predictions.",
    ),
    "stopped": (
        WARN,
        "{signals} stopped dead from full motion, and repeats exactly {when}. Either the joint is "
        "against a hard stop, or its sensor or driver is frozen and the estimates of {estimates} "
        "are wrong.",
    ),
    "other_clock": (
        WARN,
        "Two clocks stamp the messages on '{topic}', so it has two publishers. The estimates of "
        "{estimates} follow the clock near {own:.0f} s, and messages stamped near {other:.0f} s "
        "are dropped. Stop the second publisher, and check use_sim_time.",
    ),
    "singular": (
        WARN,
        "The robot was near a singular pose in {count} sample(s) {when}. There the joints cannot "
        "see all of the wrench, and the rest is published as zero. When last looked at, that "
        "affected {signals}.",
    ),
    "straight": (
        WARN,
        "A limb was near a singular pose, such as a straight knee, in {count} sample(s) {when}. "
        "There the joints cannot tell a load on it from one on the trunk, as the deviations show.",
    ),
    "braked": (
        WARN,
        "The effort is zero {when}, though the robot stands under its weight. Its brakes seem to "
        "be on. There the estimates of {estimates} read what the brakes hold, and are no contact.",
    ),
    **{
        f"new_{kind}": (
            WARN,
            f"The robot has left the motion that it was fitted on {{when}}: {words}. The "
            "deviations have grown with that. To do better, identify with such motion too.",
        )
        for kind, words in {
            "pose": "the pose of {signals} is far from all that were recorded",
            "speed": "the speed of {signals} is far above deviation.top_speed",
            "load": "the load on {signals} is far above deviation.top_load",
        }.items()
    },
    **{
        f"imu_{kind}": (
            ERROR,
            f"{words} There the wrenches are wrong, and contacts are not valid. {fix}",
        )
        for kind, (words, fix) in {
            "missing": (
                "The IMU's readings are missing {when}.",
                "Check imu.topic and its driver.",
            ),
            "frozen": ("The IMU is frozen {when}: it repeats one reading.", "Check its driver."),
            "saturated": (
                "The IMU is saturated in {signals}, in {count} sample(s) {when}.",
                "Choose a wider range in its driver.",
            ),
            "in_g": (
                "The IMU's accelerometer seems to read in g {when}.",
                "Set imu.scale to [1, 1, 1, 9.81, 9.81, 9.81].",
            ),
            "no_gravity": (
                "The IMU's accelerometer seems to have gravity removed {when}.",
                "Use its raw output, which reads 9.81 upward at rest.",
            ),
            "scale": (
                "The IMU's accelerometer reads far more than gravity {when}.",
                "Set imu.scale so that it is in m/s^2.",
            ),
            "in_degrees": (
                "The IMU's gyro reads far more than the base turns {when}, as if in degrees.",
                "Set the first three values of imu.scale to 0.0174533.",
            ),
            "turned": (
                "The IMU disagrees with its frame {when}: its axes are turned, or gravity has the "
                "wrong sign.",
                "Check imu.frame, and that link's origin in the URDF.",
            ),
        }.items()
    },
    "imu_clock": (
        WARN,
        "The IMU is stamped by another clock than the joints {when}, so its readings are placed by "
        "their arrival. Stamp both by one clock.",
    ),
    "missing_command": (
        WARN,
        "The joint moved {when} with no command for {signals}, which was taken as zero. There the "
        "estimates of {estimates} include the drive's own effort. Start the commands first.",
    ),
    "zero_command": (
        WARN,
        "{signals} is always zero, though the joint moves {when}. If the drive is on, the "
        "estimates of {estimates} include its own effort. Check that the driver fills that field, "
        "or name another in input.signals.",
    ),
    "stopped_command": (
        WARN,
        "The commands for {signals} stopped while the joint moved {when}, and the last one is "
        "held. Unless the drive holds it too, the estimates of {estimates} are wrong by the "
        "difference. If silence means zero effort, set input.timeout.",
    ),
}


@dataclass(frozen=True)
class Finding:
    """One fault. ``count`` grows while it goes on, and a ``lasting`` one holds even when not."""

    level: int
    text: str
    count: int
    lasting: bool


def findings(config: Config, status: Status, time_offset: int = 0) -> dict[str, Finding]:
    """Return what there is to say, by kind. ``time_offset`` is taken off every stamp."""
    found: dict[str, Finding] = {}
    own, other = ((each and each - time_offset) / 1e9 for each in status.clocks)
    for kind, episode in status.episodes.items():
        indices = sorted(episode.signals)
        if episode.count < _FEWEST.get(kind, 1) or (kind in _OF_INPUTS and not indices):
            continue
        signals, estimates = _affected(config, kind, indices)
        first, last = (f"{(t - time_offset) / 1e9:.3f} s" for t in (episode.first, episode.last))
        level, text = _TEXTS["straight" if kind == "singular" and config.base else kind]
        text = text.format(
            count=episode.count,
            when=f"at {first}" if first == last else f"from {first} to {last}",
            signals=signals,
            estimates=listing(estimates, _MOST_NAMES),
            topic=config.measurement.topic,
            timeout=config.timeout,
            own=own,
            other=other,
        )
        found[kind] = Finding(level, text, episode.count, kind == "jump" and status.zero_has_moved)
    if status.rate:
        text = (
            f"Measurements come at {status.rate:.4g} Hz, and sample_time {config.sample_time:g} s "
            f"means {1 / config.sample_time:.4g} Hz. The observer steps by the real intervals."
        )
        if status.rate_is_far:
            text += (
                " Its bandwidth and its noise were chosen for another rate, though. Set "
                f"sample_time to {1 / status.rate:.3g}, or check the stamps and their unit."
            )
        found["rate"] = Finding(WARN if status.rate_is_far else OK, text, 0, lasting=True)
    solver = config.base.problem if config.base else config.wrench
    for number, text in enumerate(solver.warnings if solver else ()):
        found[f"unseen {number}"] = Finding(OK, text, 0, lasting=True)
    return found


def _affected(config: Config, kind: str, indices: list[int]) -> tuple[str, list[str]]:
    """Return the signals of an episode, and the estimates that rest on them."""
    model = config.model
    if kind == "singular" and config.wrench:
        return config.wrench.names(indices), []
    if kind.startswith("imu_"):
        return listing(IMU_SIGNALS[i] for i in indices), []
    if kind.startswith("new_"):
        return listing([model.joints[i] for i in indices], _MOST_NAMES), []
    if kind in _OF_INPUTS:
        source = config.input
        estimates = model.estimates_absorbing(indices)
    else:
        source = config.measurement
        estimates = model.estimates_from(indices)
    if kind in ("spike", "other_clock", "diverging", "restarting"):
        estimates = model.disturbance_names
    names = [f"element {each}" if source.is_array else each for each in source.signals]
    return listing([names[i] for i in indices], _MOST_NAMES), estimates
