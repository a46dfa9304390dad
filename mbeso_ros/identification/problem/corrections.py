"""Small corrections of a transmission that has been found from the encoders.

The search for a transmission uses the motors' equations alone, which friction blurs, and it cannot
always tell the transmission from the spring's deflection. So the main fit corrects it, along with
the stiffness. The springs' link ends then stand at::

    phi(q) + sum over n of c_n w_n f_n(q)

    c_n   an unknown [rad]
    f_n   a function of one joint's angle, with a mean of 0 and an RMS of 1 over the recorded range
    w_n   its share for each motor

There is one unknown for each factor in a motor's sum, and one for each term of a joint's curve.
The corrections are too small to change the transmission's slope noticeably.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mbeso_ros.core.arrays import Array
from mbeso_ros.identification.problem.harmonics import Harmonics, basis
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.transmissions.keys import CURVES, SUMS
from mbeso_ros.models.transmissions.parsing import sum_text, table_text

# The functions are made orthonormal on this many angles of the recorded range.
GRID_POINTS = 64


class Corrections:
    """Those of one model.

    Args:
        model: With the transmission as it was found.
        shapes: By joint's name, the curve that was found for it, straight or not. The joints that
            are not named have no corrections, and neither have the motors that they alone move.

    Attributes:
        shares: w, with a row for each unknown.
    """

    def __init__(self, model: JointModel, shapes: Mapping[str, Harmonics]) -> None:
        self._joints = model.joints
        self._transmission = transmission = model.mechanism.transmission
        # For each unknown: its joint, and f as a curve.
        self._functions: list[tuple[int, Harmonics]] = []
        # For each unknown, the motor whose factor it corrects, or None if it corrects a curve.
        self._motors: list[int | None] = []
        shares = []
        for joint, name in enumerate(model.joints):
            if name not in shapes:
                continue
            shape = shapes[name]
            own, *others = _orthonormal(shape)
            for motor in np.flatnonzero(transmission.matrix[:, joint]).tolist():
                self._functions.append((joint, own))
                self._motors.append(motor)
                shares.append(np.eye(len(model.joints))[motor])
            for function in others:
                self._functions.append((joint, function))
                self._motors.append(None)
                shares.append(transmission.matrix[:, joint])
        self.shares = np.reshape(shares, (len(shares), len(model.joints)))

    def __len__(self) -> int:
        return len(self._functions)

    def functions(self, angles: Array) -> Array:
        """Return f, by sample and unknown, for the joints' angles by sample."""
        return np.column_stack([each.at(angles[:, joint]) for joint, each in self._functions])

    def at(self, angles: Array, values: Array) -> Array:
        """Return what these unknowns add to each spring's link end, by sample [rad]."""
        return np.asarray((self.functions(angles) * values) @ self.shares)

    def corrected_keys(self, values: Array) -> dict[str, list[str]]:
        """Return the lines of the corrected transmission, in the motors' own units."""
        transmission = self._transmission
        matrix = transmission.matrix.copy()
        constants = np.zeros(len(matrix))
        # The tables hold the normalised curves [rad]. The sums' factors carry the motors' units.
        tables = {
            joint: curve.at(curve.knots).value for joint, curve in transmission.curves.items()
        }
        for (joint, function), motor, value in zip(
            self._functions, self._motors, values, strict=True
        ):
            if motor is None:
                tables[joint] += value * function.at(transmission.curves[joint].knots)
                continue
            # This function is the joint's own curve, scaled and shifted.
            angles = np.linspace(*function.recorded, GRID_POINTS)
            curve = transmission.shape(np.outer(angles, np.ones(len(matrix)))).value[:, joint]
            scale, shift = np.polyfit(curve, function.at(angles), 1)
            matrix[motor, joint] += value * scale
            constants[motor] += value * shift

        factors = matrix * transmission.ratios[:, None]
        zeros = transmission.zeros + constants * transmission.ratios
        joints = self._joints
        # ``shapes`` names every joint with a transmission, curved or not, and each motor that such
        # a joint moves has an unknown. So these are all the motors that have a sum.
        motors = sorted({motor for motor in self._motors if motor is not None})
        return {
            SUMS: [f"{joints[m]}_motor = {sum_text(factors[m], zeros[m], joints)}" for m in motors],
            CURVES: [
                f"{joints[joint]} = {table_text(transmission.curves[joint].knots, positions)}"
                for joint, positions in tables.items()
            ],
        }


def _orthonormal(shape: Harmonics) -> list[Harmonics]:
    """Return functions that span the terms of a curve. The first is that curve itself."""
    numbers = np.flatnonzero(shape.coefficients)
    terms = basis(np.linspace(*shape.recorded, GRID_POINTS))
    centred = terms - terms.mean(0)
    # The curve takes the place of its largest term.
    largest = np.argmax(np.abs(shape.coefficients[numbers]) * centred[:, numbers].std(0))
    units = np.eye(len(shape.coefficients))[:, np.delete(numbers, largest)]
    spanning = np.column_stack([shape.coefficients, units])
    _, triangle = np.linalg.qr(centred @ spanning / np.sqrt(GRID_POINTS))
    coefficients = spanning @ np.linalg.inv(triangle)
    return [
        Harmonics(each, shape.recorded, float(-terms.mean(0) @ each)) for each in coefficients.T
    ]
