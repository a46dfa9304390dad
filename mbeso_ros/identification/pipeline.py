"""From recordings and a partial configuration to a complete one.

1. ``data`` reads the recordings as replay does, and resamples them.
2. ``transmissions`` finds those that the encoders show.
3. ``diagnosis`` tries the usual faults of an installation as hypotheses.
4. ``fitting`` solves the estimation ``problem``, and chooses its terms by cross-validation.
5. ``acceptance`` tests the model, and then the observer that is made of it.
6. ``deviations`` fits how far off the estimates will be, and the contact thresholds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.config.files import OBSERVER
from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.errors import listing
from mbeso_ros.identification import provenance
from mbeso_ros.identification.acceptance.observer import check_push, check_replay, stretch_for_push
from mbeso_ros.identification.arguments import (
    File,
    Source,
    opened_recordings,
    require_fixed_robot,
    settings_of,
)
from mbeso_ros.identification.bandwidth import recommend
from mbeso_ros.identification.data.filters import rms
from mbeso_ros.identification.data.no_effort import with_springs_for_efforts
from mbeso_ros.identification.data.reading import Recordings
from mbeso_ros.identification.data.sensors import Sensor, measure_sensor
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.deviations import fixed_base, floating_base
from mbeso_ros.identification.deviations.replay import KnownLoad, ValidationReplay
from mbeso_ros.identification.findings import Finding, IdentificationError, Kind, note, warning
from mbeso_ros.identification.fitting.solution import Validation
from mbeso_ros.identification.fitting.values import Outputs, as_setting
from mbeso_ros.identification.placeholders import (
    ESTIMATES_ONLY,
    missing_keys,
    reading_config,
    require_wrench_frames,
)
from mbeso_ros.identification.previous import with_previous_springs
from mbeso_ros.identification.progress import Stages, silently
from mbeso_ros.identification.result import Identification
from mbeso_ros.identification.rigid_limit import rigid_limit_notes
from mbeso_ros.identification.robot_fit import RobotFit, fit_robot
from mbeso_ros.identification.subset import with_joints
from mbeso_ros.identification.transmissions import Transmissions, find_transmissions
from mbeso_ros.recordings.storage import Progress

# The stretch for the acceptance test's push is cut from one of this length [s].
LONGEST_PUSH_TEST = 10.0
# What the false torque under the old load gave, and that under a new one gives anew.
RENEWED_BY_A_PAYLOAD = (
    "deviation.",
    "contact.threshold",
    "contact.deviations",
    "contact.per_speed",
    "contact.friction",
)
# A payload that has been weighed, and an effort's scale, stay as they are from then on.
NEVER_REFITTED = ("model.payload_", "input.scale")


def identify(
    recordings: Source | Sequence[Source],
    parameters: File | Mapping[str, Any] | Settings,
    *,
    reference: str | Sequence[str] = (),
    payload: bool = False,
    max_noise: float | None = None,
    urdf: File | None = None,
    node: str = OBSERVER,
    definitions: Sequence[File] = (),
    stages: Stages = silently,
) -> Identification:
    """Fit what the parameters leave out, and what an earlier call has fitted. It writes nothing.

    Args:
        recordings: Bags, CSV files, or dictionaries with the columns that a CSV file would have.
        parameters: A parameter file, or its values by dotted name. What they give is held.
        reference: For each joint, the signal of an independent sensor of its external torque.
        payload: Whether to fit a carried load, and nothing else.
        max_noise: The estimates' standard deviation for which the bandwidth is chosen [N m].
        urdf: A file or an address in place of ``model.urdf``.
        node: The node whose section of the parameter file is read.
        definitions: ``.msg`` files or their folders, for types that a bag does not define.
        stages: Shows the progress.

    Raises:
        IdentificationError: If the recordings give no model that passes the acceptance test.
        MbesoError: If a recording or the parameters cannot be read.
    """
    opened = opened_recordings(recordings, node, definitions)
    settings = settings_of(parameters, urdf, node, next(iter(opened.values())))
    if payload:
        require_fixed_robot(settings)
    require_wrench_frames(settings)
    fitted_before = provenance.fitted_keys(settings)
    if payload:
        dropped = [key for key in settings.given if key.startswith(RENEWED_BY_A_PAYLOAD)]
        dropped += ["model.payload_mass", "model.payload_inertia"]
    else:
        dropped = fitted_before
    given = settings.changed(dict.fromkeys([*dropped, provenance.KEY, "observer.first_bandwidth"]))

    signals = [reference] if isinstance(reference, str) else list(reference)
    sources = Recordings(opened, given, signals, stages)
    held = set(sources.settings.given)
    model = _fit_model(sources, settings, stages, payload_only=payload)
    if fitted_before and not payload:
        text = (
            "The values that were fitted before are fitted anew. The values that you gave are held "
            "fixed."
        )
        model.findings.insert(0, note(Kind.REFITTED, text))
    found = _accept(model, sources, max_noise)
    added = [key for key in found.settings.given if key not in held]
    fitted = [key for key in added if not key.startswith(NEVER_REFITTED)] + fitted_before
    return replace(found, settings=provenance.with_record(found.settings, fitted))


@dataclass(frozen=True)
class _Model:
    """A fitted model, with what the tests of its observer need of the resampled recordings."""

    settings: Settings
    fit: RobotFit
    findings: list[Finding]
    noise: Array
    efforts: Array
    spreads: Array
    loads: list[KnownLoad]
    for_push: Traces


def _fit_model(
    sources: Recordings, previous: Settings, stages: Stages, *, payload_only: bool
) -> _Model:
    recordings = sources.traces()
    transmissions = Transmissions()
    if not payload_only:
        transmissions = find_transmissions(sources.settings, recordings)
    if transmissions.changes:
        # Read again, now with each motor's signals referred to its joint.
        sources.settings = sources.settings.changed(transmissions.changes)
        recordings = sources.traces()
    settings = sources.settings
    config = reading_config(settings)
    if not config.has_effort:
        recordings = with_springs_for_efforts(
            config, recordings, "model.stiffness" in settings.given
        )
    longest = max(recordings, key=lambda each: each.valid.sum())
    sensors = _sensors_of(recordings)
    findings = sources.findings + transmissions.findings
    with stages("fitting") as progress:
        fit, settings = with_previous_springs(
            settings,
            previous,
            lambda each: _fit_unless_no_efforts(
                each, recordings, sensors, progress, payload_only, transmissions
            ),
        )
    has_reference = any(each.reference is not None for each in recordings)
    findings += _notes_on_supports(fit, sources.names, settings, has_reference=has_reference)
    findings += fit.outputs.findings

    joints = fit.joints
    columns = np.arange(len(sensors)).reshape(longest.efforts.shape[1], -1)[joints].ravel()
    noise = np.array([each.noise for each in sensors])[columns]
    changes = dict(fit.outputs.changes)
    if not settings.given.keys() & {"measurement.noise", "measurement.resolution"}:
        own_noise = noise * config.model.reading_units[0][columns]
        changes["measurement.noise"] = [float(f"{each:.3g}") for each in own_noise]
    if longest.imu is not None and "imu.noise" not in settings.given:
        of_imu = [measure_sensor(each, longest.valid).noise for each in longest.imu.T]
        changes["imu.noise"] = as_setting(of_imu, 3)

    efforts = np.concatenate([each.efforts[each.valid][:, joints] for each in recordings])
    efforts *= fit.effort_scale
    part = stretch_for_push(recordings, LONGEST_PUSH_TEST)
    part = replace(
        part,
        measurements=part.measurements[:, columns],
        efforts=part.efforts[:, joints] * fit.effort_scale,
    )
    loads = [
        KnownLoad(blocked, each.time, None if each.reference is None else each.reference[:, joints])
        for blocked, each in zip(fit.blocked, recordings, strict=True)
    ]
    settings = with_joints(settings, config, joints).changed(changes)
    return _Model(settings, fit, findings, noise, rms(efforts), efforts.std(0), loads, part)


def _sensors_of(recordings: Sequence[Traces]) -> list[Sensor]:
    """Measure each one where it travelled furthest. At rest, an encoder shows no noise at all."""
    travel = [np.abs(np.diff(each.measurements[each.valid], axis=0)).sum(0) for each in recordings]
    busiest = [recordings[number] for number in np.argmax(travel, axis=0)]
    return [
        measure_sensor(traces.measurements[:, column], traces.valid)
        for column, traces in enumerate(busiest)
    ]


def _fit_unless_no_efforts(
    settings: Settings,
    recordings: Sequence[Traces],
    sensors: Sequence[Sensor],
    progress: Progress,
    payload_only: bool,
    transmissions: Transmissions,
) -> RobotFit:
    """A floating robot that reports no efforts has nothing to fit but its noise."""
    has_efforts = any(each.efforts.any() for each in recordings)
    if has_efforts or missing_keys(settings) or not reading_config(settings).input.is_optional:
        return fit_robot(
            settings,
            recordings,
            sensors,
            progress,
            payload_only=payload_only,
            shapes=transmissions.shapes,
        )
    text = (
        "Without efforts, the ground's force cannot be distinguished from a mass, so only the "
        "noise is fitted."
    )
    count = len(settings["model.joints"])
    return RobotFit(
        joints=list(range(count)),
        outputs=Outputs({}, [], [note(Kind.UNDETERMINED, text)]),
        validation=Validation({}, np.zeros((0, 0)), np.zeros(0), recordings[0].period),
        open_questions=[],
        blocked=np.zeros((len(recordings), count), dtype=bool),
        left_out=[],
        effort_scale=np.ones(count),
    )


def _accept(model: _Model, sources: Recordings, max_noise: float | None) -> Identification:
    """Choose the bandwidth, test the observer, and add the deviations and the thresholds."""
    settings = model.settings
    fit = model.fit
    findings = list(model.findings)
    bandwidth = recommend(settings, model.noise, model.spreads, max_noise)
    if not bandwidth.is_given:
        settings = settings.changed({"observer.bandwidth": bandwidth.by_noise})
    if settings.is_floating and fit.outputs.values and settings["deviation.floor"] is None:
        keys = floating_base.error_model(Config(settings), fit.validation)
        settings = settings.changed(fixed_base.lacking(settings, keys))

    config = Config(settings if settings.is_floating else settings.changed(ESTIMATES_ONLY))
    checks = list(fit.validation.joints.values())
    replay = ValidationReplay(config, sources, model.loads, fit.left_out, checks)
    errors = check_replay(replay)
    if not errors and model.efforts.any():
        errors = check_push(settings, model.for_push, model.efforts)
    if errors:
        raise IdentificationError(*errors)

    false_torque = {}
    if not settings.is_floating:
        number = 0
        if max_noise is None and not bandwidth.is_given and bandwidth.max_noise is not None:
            number = replay.highest_quiet(bandwidth.max_noise)
        if number:
            bandwidth = replace(bandwidth, lowered_to=replay.bandwidths[number])
            settings = settings.changed({"observer.bandwidth": bandwidth.lowered_to})
        for each in (number, len(replay.bandwidths) - 1):
            sizes = zip(config.model.names, replay.false_torque(each).tolist(), strict=True)
            false_torque[replay.bandwidths[each]] = dict(list(sizes)[config.model.published])
        spreads = np.array([each.spread for each in checks])
        keys, of_rule = fixed_base.error_model(
            settings, replay, number, fit.open_questions, spreads
        )
        settings = settings.changed(keys)
        findings += of_rule
    findings += rigid_limit_notes(config)
    findings += [warning(Kind.CONFIGURATION, text) for text in Config(settings).warnings]
    return Identification(
        settings=settings,
        values=fit.outputs.values,
        findings=list(dict.fromkeys(findings)),
        false_torque=false_torque,
        bandwidth=bandwidth,
        validation=fit.validation,
        recordings=sources.names,
    )


def _notes_on_supports(
    fit: RobotFit, names: list[str], settings: Settings, *, has_reference: bool
) -> list[Finding]:
    joints = np.array(settings["model.joints"])[fit.joints]
    found = []
    if fit.blocked.any():
        blocked = joints[fit.blocked.any(0)]
        where = listing(np.array(names)[fit.blocked.any(1)])
        text = (
            f"The output of {listing(blocked)} is blocked in {where}, which gives the spring's "
            "torque-deflection curve."
        )
        if not has_reference:
            text += (
                " Without --reference, that curve is only as accurate as the motor's effort, and "
                "friction in the gear counts as hysteresis."
            )
        found.append(note(Kind.BLOCKED, text, blocked))
    for stretch in fit.left_out:
        cause = "the error is far above the rest, as in a push or a collision"
        if stretch.is_braked:
            cause = (
                "the effort is zero though the robot stands under its weight, as with the brakes on"
            )
        when = f"{stretch.start:.2f} to {stretch.stop:.2f} s of {names[stretch.recording]}"
        found.append(note(Kind.LEFT_OUT, f"Left out {when}: {cause}."))
    return found
