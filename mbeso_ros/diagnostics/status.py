"""What a pipeline has to say about itself, for diagnostics and for replay's summary."""

from __future__ import annotations

from dataclasses import dataclass

from mbeso_ros.alignment.episodes import Episode
from mbeso_ros.alignment.status import AlignmentStatus
from mbeso_ros.estimation.drift.report import JointDrift
from mbeso_ros.messages.estimates import Contact


@dataclass(frozen=True)
class Status(AlignmentStatus):
    """Alignment's snapshot, with what estimation adds to it.

    Attributes:
        zero_has_moved: Whether torques are estimated from a zero that the encoders have left.
        tare: The offset that is taken off each disturbance, if there is one.
        is_tare_refused: Whether a controller gets zero, since that was taken during a contact.
        contact: The latest verdict, if detection is on.
        contact_count: How often a contact has begun.
        uncommanded: The joints on which no contact is detected, since their effort is unknown.
        drift: How well the model of each joint fits, if that is watched.
        misfits: By joint, when it did not.
    """

    zero_has_moved: bool
    tare: tuple[float, ...] | None
    is_tare_refused: bool
    contact: Contact | None
    contact_count: int
    uncommanded: tuple[int, ...]
    drift: tuple[JointDrift, ...]
    misfits: dict[int, Episode]
