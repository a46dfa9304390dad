"""Recordings of elastic joints whose drives report no effort."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.estimation.blocks import delayed
from mbeso_ros.identification.data.traces import Traces
from mbeso_ros.identification.findings import IdentificationError, Kind, error
from mbeso_ros.models.joints import JointModel


def with_springs_for_efforts(
    config: Config, recordings: Sequence[Traces], is_stiffness_given: bool
) -> list[Traces]:
    """Return the recordings with each spring's torque in place of its motor's effort.

    Only the links' equations are fitted, and no effort stands in those. But the priors, the
    bandwidth and the figures of the fit all take their sizes from it.
    """
    model = config.model
    assert isinstance(model, JointModel)
    mechanism = model.mechanism
    if not (is_stiffness_given or "spring_torque" in mechanism.sensors):
        text = (
            "The drives report no effort, so nothing in the recording shows how stiff the springs "
            "are. Give the data sheet's value with `mbeso init --stiffness`, or as model.stiffness."
        )
        raise IdentificationError(error(Kind.CONFIGURATION, text, model.joints))
    found = []
    for traces in recordings:
        deflections = mechanism.deflections(model.body_positions(traces.measurements))
        torques = mechanism.values["stiffness"] * deflections
        # An effort is the mean over the interval before its row.
        means = (torques + delayed(torques, torques[:1])) / 2
        found.append(replace(traces, efforts=np.asarray(means)))
    return found
