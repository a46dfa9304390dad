"""A linear observer in a form that single precision can run at any angle.

``core/realisation.py`` gives the observer with the state s, the readings y and the inputs u::

    s[k+1] = T s[k] + F y[k] + B u[k]          estimate[k] = R s[k] + D y[k]

Far from zero, s holds large angles, and their rounding reaches the disturbance through a high
gain. Under constant readings and no input, s would settle at ``S y``, with ``S = (I - T)^-1 F``.
The rest, ``z = s - S y``, depends only on how the readings change::

    z[k+1] = z[k] + (T - I) z[k] + B u[k] - S (y[k+1] - y[k])
    estimate[k] = R z[k] + G y[k]              G = R S + D

Only ``y[k+1] - y[k]`` and ``G y[k]`` then need double precision. ``T - I`` is stored because the
diagonal of T is near one at a high sample rate, where rounding would move the eigenvalues.

An input w that is as large as the readings is kept out of z in the same way. With its columns
``B_w``, and with ``S_w = (I - T)^-1 B_w``, the state is ``z[k] = s[k] - S y[k] - S_w w[k-1]``. Its
step has ``-T S_w (w[k] - w[k-1])`` in place of ``B_w w[k]``. The estimate gains ``R S_w w[k-1]``.

Repeated eigenvalues are still sensitive: rounding a full matrix can make an observer unstable. So
z may be turned into the coordinates in which T is triangular (its real Schur form). The eigenvalues
are then on the diagonal, and rounding moves them no further than it does any number.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import schur

from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.core.parts import Part

# An entry of G is only the rounding of a zero if it is below this share of its summands' sizes.
ROUNDING_SHARE = 1e-13


@dataclass(frozen=True)
class RelativePart:
    """The observer of one independent part of a plant, such as a joint.

    Attributes:
        sensors: Which of the plant's readings it takes.
        inputs: Which of the plant's inputs.
        outputs: Which of the outputs it gives.
        decay: ``T - I``.
        from_input: B, but ``-T S_w`` for the inputs that are passed as their change.
        from_change: ``-S``.
        readout: R, with a row for each of its outputs.
        steady_gain: G, the same.
        expected: Gives the change of the readings that z predicts.
        at_start: Gives, from its outputs ``G y``, the z that has no disturbance.
    """

    sensors: Array
    inputs: Array
    outputs: Array
    decay: Array
    from_input: Array
    from_change: Array
    readout: Array
    steady_gain: Array
    expected: Array
    at_start: Array

    def triangular(self) -> RelativePart:
        """Return the same observer for the state ``Q^T z``, where ``T = Q U Q^T``."""
        decay, Q = schur(self.decay)
        return replace(
            self,
            decay=decay,
            from_input=Q.T @ self.from_input,
            from_change=Q.T @ self.from_change,
            readout=self.readout @ Q,
            expected=self.expected @ Q,
            at_start=Q.T @ self.at_start,
        )


def relative_parts(
    design: ObserverDesign, from_state: Array, published: Array, by_change: Array
) -> list[RelativePart]:
    """Return the parts of an observer whose outputs are ``[from_state x; f[published]]``.

    Args:
        design: It estimates the state x and the disturbance f.
        from_state: No row of it may join the states of two parts.
        published: The indices of some disturbances, in rising order.
        by_change: Those of the inputs w. The caller adds their ``R S_w w`` to the estimate.
    """
    B = design.plant.B
    return [_relative(part, B, from_state, published, by_change) for part in design.parts]


def _relative(
    part: Part, B: Array, from_state: Array, published: Array, by_change: Array
) -> RelativePart:
    observer = part.solution.observer
    decay = observer.transition - np.eye(len(observer.transition))
    steady_state = np.linalg.solve(-decay, observer.from_y)
    inputs = np.flatnonzero(B[part.states].any(axis=0))
    from_input = observer.from_state @ B[np.ix_(part.states, inputs)]
    is_change = np.isin(inputs, by_change)
    from_input[:, is_change] = observer.transition @ np.linalg.solve(
        decay, from_input[:, is_change]
    )

    # The matrix from the part's own [x; f] to its outputs.
    rows = np.flatnonzero(from_state[:, part.states].any(axis=1))
    state_count = len(part.states)
    is_published = np.isin(part.disturbances, published)
    places = np.searchsorted(published, part.disturbances[is_published])
    mixing = np.zeros((len(rows) + len(places), len(observer.readout)))
    mixing[: len(rows), :state_count] = from_state[np.ix_(rows, part.states)]
    mixing[len(rows) :, state_count:] = np.eye(len(part.disturbances))[is_published]

    readout = mixing @ observer.readout
    direct = mixing @ observer.direct
    steady_gain = readout @ steady_state + direct
    summands = np.abs(readout) @ np.abs(steady_state) + np.abs(direct)
    steady_gain[np.abs(steady_gain) < ROUNDING_SHARE * summands] = 0.0
    return RelativePart(
        sensors=part.sensors,
        inputs=inputs,
        outputs=np.concatenate([rows, len(from_state) + places]),
        decay=decay,
        from_input=from_input,
        from_change=-steady_state,
        readout=readout,
        steady_gain=steady_gain,
        expected=observer.expected,
        at_start=np.pad(-observer.from_disturbance[:, is_published], ((0, 0), (len(rows), 0))),
    )
