"""The estimates, as publishers and writers get them."""

from typing import NamedTuple

NO_WRENCH = (0.0,) * 6


class Contact(NamedTuple):
    """The joints that are flagged, and whether that is a present verdict on all of them.

    Attributes:
        feet: For each of ``contact.feet``, whether it is on the ground.
        on_trunk: Whether a wrench is left that the feet do not explain.
    """

    joints: tuple[int, ...]
    valid: bool
    feet: tuple[bool, ...] = ()
    on_trunk: bool = False

    @property
    def touched(self) -> bool:
        """Whether anything but the ground under a foot touches the robot."""
        return bool(self.joints) or self.on_trunk
