"""What spectra cannot fit of a single joint: its pushes, and the terms that are steep.

Both are looked for as in a whole robot, from the values that the spectra gave.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError
from mbeso_ros.identification.joints.joint_fit import JointFit
from mbeso_ros.identification.joints.likelihood import Fit
from mbeso_ros.identification.regression.fit import Regression
from mbeso_ros.identification.traces import Traces
from mbeso_ros.models.terms import KEYS

# The band that is fitted, as a share of that in which the effort is shown, and at most as a share
# of the sample rate.
_OF_DRIVEN, _OF_RATE = 0.7, 0.15


def regression_of(given: Settings, fitter: JointFit, result: Fit, delay: int) -> Regression | None:
    """Return the fit in the time domain, or None if the joint gives none.

    Args:
        given: The user's settings for this joint alone.
        fitter: Has its signals.
        result: From the spectra.
        delay: That they were fitted with.
    """
    joint = fitter.joint
    first: dict[str, float | None] = {
        f"model.{n}": abs(each) if KEYS[n].limit else each for n, each in result.values.items()
    }
    first |= {"input.delay": delay} | ({} if joint.is_elastic else {"model.motor_inertia": None})
    traces = Traces(joint.measurements, joint.inputs[:, None], joint.valid)
    band = min(_OF_DRIVEN * fitter.driven_band, _OF_RATE / joint.period)
    try:
        return Regression(
            given, given.changed(first), traces, joint.noise, lambda share: None, band
        )
    except (MbesoError, np.linalg.LinAlgError):
        return None
