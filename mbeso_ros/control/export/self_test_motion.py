"""How the self-test moves joints behind transmissions, for ``templates/self_test_motion.c``.

The motors must follow the links through the curves, or the springs would be wound by whole radians.
The self-test cannot use the curves that it tests. So it has a polynomial near each. What that
misses only winds the spring a little, in Python and in the C alike.
"""

from __future__ import annotations

import numpy as np

from mbeso_ros.config.config import Config
from mbeso_ros.control.export.syntax import DOUBLE, structs
from mbeso_ros.core.arrays import Array
from mbeso_ros.models.joints import JointModel

# A joint behind a linkage swings through this share of its curve's range, about the middle.
RANGE_SHARE = 0.8
# The degree of the polynomials. It follows a crank's sine over 2 rad within 1e-7 of its radius.
DEGREE = 7
# They are fitted at this many angles.
FITTED_POINTS = 65


class LinkMotion:
    """Each link swings with its own wave x, from -1 to 1, and each spring has a deflection d::

        q = center + swing x        readings = per_angle q + per_curve g(q) + per_deflection d

    Args:
        config: Of joints behind transmissions.
        center: Of the joints that have no curve [rad or m].
        swing: The same.
        torque: The most that a spring carries in the observer's test [N m].

    Attributes:
        centers: Of each joint [rad or m].
        swings: The same.
        deflections: At that torque [rad].
    """

    def __init__(self, config: Config, center: float, swing: float, torque: float) -> None:
        model = config.model
        assert isinstance(model, JointModel)
        mechanism = model.mechanism
        count = len(model.joints)
        self._config = config
        self.centers = np.full(count, center)
        self.swings = np.full(count, swing)
        self._polynomials = np.zeros((count, DEGREE + 1))
        self._polynomials[:, -2:] = swing, center
        x = np.linspace(-1, 1, FITTED_POINTS)
        for joint, curve in mechanism.transmission.curves.items():
            lower, upper = curve.knots[[0, -1]]
            self.centers[joint] = (lower + upper) / 2
            self.swings[joint] = RANGE_SHARE * (upper - lower) / 2
            values = curve.at(self.centers[joint] + self.swings[joint] * x).value
            self._polynomials[joint] = np.polyfit(x, values, DEGREE)

        kinds = np.tile(mechanism.sensors, count)[:, None]
        of_own_joint = np.repeat(np.eye(count), len(mechanism.sensors), axis=0)
        self._per_angle = of_own_joint * (kinds == "link_position")
        self._per_curve = of_own_joint @ mechanism.transmission.matrix * (kinds == "motor_position")
        self._per_deflection = np.zeros(of_own_joint.shape)
        self.deflections = np.zeros(count)
        if mechanism.elastic:
            self._per_deflection = model.sensing[:, mechanism.motors]
            self.deflections = torque / mechanism.values["stiffness"]

    def readings(self, x: Array, deflections: Array) -> Array:
        """Return the scaled readings, for one sample of x and d or for a row of each."""
        angles = self.centers + self.swings * x
        curves = np.zeros(x.shape)
        for coefficients in self._polynomials.T:
            curves = curves * x + coefficients
        of_links = angles @ self._per_angle.T + curves @ self._per_curve.T
        return np.asarray(of_links + deflections @ self._per_deflection.T)

    def texts(self) -> dict[str, str]:
        """Return the template's tables."""
        joints = self._config.model.joints
        measurement = self._config.measurement
        links = [
            {
                "center": DOUBLE.number(self.centers[joint]),
                "swing": DOUBLE.number(self.swings[joint]),
                "curve": DOUBLE.array(self._polynomials[joint]),
                "deflection": DOUBLE.number(self.deflections[joint]),
            }
            for joint in range(len(joints))
        ]
        sensors = [
            {
                "per_angle": DOUBLE.array(self._per_angle[i]),
                "per_curve": DOUBLE.array(self._per_curve[i]),
                "per_deflection": DOUBLE.array(self._per_deflection[i]),
                "scale": DOUBLE.number(measurement.scale[i]),
                "offset": DOUBLE.number(measurement.offset[i]),
            }
            for i in range(len(measurement.signals))
        ]
        return {
            "coefficients": str(DEGREE + 1),
            "test_links": structs(joints, links),
            "test_sensors": structs(measurement.signals, sensors),
        }
