"""Which joints are touched: those whose estimate leaves the band that free motion can explain.

A joint is flagged at the first sample at which::

    |f - centre| > floor + contact.per_speed * speed + added friction

    floor = contact.threshold + contact.deviations * deviation

    f          the estimate of the external torque on its link [N m or N]
    deviation  the standard deviation of f while the joint slides (``variance.py``)
    speed      the joint's recent speed (``motion.py``)

A joint that is slow or turns round may be stuck, and then its Coulomb friction has no sure sign.
That friction widens the band. Without deviations, the added friction is that of ``motion.py``, and
the centre is zero. With deviations::

    friction        = stuck * Coulomb friction, plus the load's friction on a rigid joint
    added friction  = max(friction - OVERLAP * max(floor - contact.threshold - noise peak, 0), 0)
    centre          = the presliding friction on a rigid joint, within stuck * Coulomb friction

where ``stuck`` is the share of the friction that may be in the estimate (``features.py``). The
overlap is taken off because much of a sliding joint's deviation is that of its friction already.

After a gap, a new flag needs a further margin for the commands that were lost (``gaps.py``), and
for the noise of a new fit. A joint whose effort has not come yet gets no flag. The others do.

The flag is cleared after ``contact.release_time`` inside the band, or sooner deep inside it. While
``Validity`` names a cause, no flag is raised or cleared.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mbeso_ros.alignment.aligned import AlignedSample
from mbeso_ros.config.config import Config
from mbeso_ros.config.contact import OVERLAP
from mbeso_ros.core.arrays import Array
from mbeso_ros.estimation.blocks import repeated
from mbeso_ros.estimation.contact.gaps import GapBound, GapState
from mbeso_ros.estimation.contact.motion import MotionState, RecentMotion
from mbeso_ros.estimation.validity import VALID, Verdict
from mbeso_ros.estimation.variance import Uncertainty
from mbeso_ros.messages.estimates import Contact, Estimates

# A joint is surely free if its torque plus its friction is below this share of the band that it
# would have without friction...
SURELY_FREE_SHARE = 0.5
# ... and is then released within this share of the release time.
EARLY_RELEASE_SHARE = 0.25


class Band(NamedTuple):
    """The torques that are no contact, by sample and joint [N m or N].

    Attributes:
        centre: Its middle, or None for zero.
        half_width: From there to either edge.
        friction: The Coulomb friction that may be in the estimate.
    """

    centre: Array | None
    half_width: Array
    friction: Array


class JointFlags(list[Contact]):
    """The flags of each sample of a block, with the ``band`` by which they were judged."""

    __slots__ = ("band",)
    band: Band


class Release(NamedTuple):
    """How long a flagged joint has been inside its band, and how long surely free [s]."""

    inside: float = 0.0
    free: float = 0.0


@dataclass(slots=True)
class JointContactState:
    """The flags, and what their thresholds remember.

    Attributes:
        contact: The last sample's flags. It is a new object only when they change.
        count: How often a contact has begun.
        flagged: By joint.
        band: The last sample's, or None if it must be computed anew.
        motion: The state of the recent speeds and friction, if the rule has those.
        gap: What is left of the last gap, if anything.
        effort: The last sample's.
    """

    contact: Contact = field(default_factory=lambda: Contact((), valid=False))
    count: int = 0
    flagged: dict[int, Release] = field(default_factory=dict)
    band: Band | None = None
    motion: MotionState | None = None
    gap: GapState | None = None
    effort: Sequence[float] = ()


class JointContacts:
    """Applies one configuration's contact rule."""

    def __init__(self, config: Config) -> None:
        assert config.contact is not None
        model = config.model
        self._rule = rule = config.contact
        self._bodies = np.array(rule.bodies)
        self._is_rigid = model.type == "rigid"
        self._uses_deviations = bool(rule.deviations.any())
        self._stuck_friction = rule.stuck
        self._while_settling = rule.after_gap
        lag = max(float(config.design.lag[rule.bodies].max()), config.sample_time)
        self._gaps = GapBound(config, lag) if self._is_rigid else None
        self._motion = None
        if rule.per_speed.any() or (rule.friction.any() and not self._uses_deviations):
            self._motion = RecentMotion(rule, model.joint_positions, lag)

    def carry_on(self, state: JointContactState | None) -> JointContactState:
        """Return the state with which this rule starts, or goes on from another rule."""
        state = state or JointContactState()
        speeds = state.motion.speeds if state.motion else None
        state.motion = self._motion.initial_state(speeds) if self._motion else None
        state.band = None
        return state

    def update(
        self,
        state: JointContactState,
        samples: Sequence[AlignedSample],
        estimates: Estimates,
        verdicts: Sequence[Verdict],
        uncertainty: Uncertainty | None,
        is_renewed: bool,
    ) -> JointFlags:
        """Return each sample's flags. ``is_renewed`` says whether ``uncertainty`` has changed."""
        band = self._band(state, estimates, uncertainty, is_renewed)
        torques = estimates.disturbance.take(self._bodies, 1)
        sizes = np.abs(torques if band.centre is None else torques - band.centre)
        are_outside = (sizes > band.half_width).tolist()

        contacts = JointFlags()
        contacts.band = band
        for row, sample in enumerate(samples):
            verdict = verdicts[row]
            if self._gaps and (state.gap or sample.periods > 1):
                follows_gap = sample.periods > 1 and not verdict.is_starting
                jump = np.subtract(sample.effort, state.effort or sample.effort)
                state.gap = self._gaps.update(state.gap, sample, jump, follows_gap=follows_gap)
            state.effort = sample.effort

            is_quiet = not (state.flagged or any(are_outside[row]))
            if not (is_quiet and verdict is VALID and state.contact.valid):
                if verdict.contact is None and not is_quiet:
                    margins = self._margins(state, estimates.settling[row])
                    self._judge(state, sample, verdict, sizes[row], band, row, margins)
                self._announce(state, verdict)
            contacts.append(state.contact)
        return contacts

    def _band(
        self,
        state: JointContactState,
        estimates: Estimates,
        uncertainty: Uncertainty | None,
        is_renewed: bool,
    ) -> Band:
        """Return the band of each sample. It is only computed if one of its parts has changed."""
        rule = self._rule
        count = len(estimates.stamps)
        motion = None
        if self._motion and state.motion:
            motion = self._motion.update(state.motion, estimates)
        is_renewed = is_renewed and self._uses_deviations
        if state.band and count == 1 and not (motion or is_renewed):
            return state.band

        zeros = np.zeros((count, len(rule.bodies)))
        speeds = friction = zeros
        if motion:
            speeds, friction = motion
        elif state.motion:
            speeds = repeated(state.motion.speeds, count)
            friction = repeated(state.motion.friction, count)

        floor = rule.threshold
        centre = None
        added_friction = friction
        if self._uses_deviations:
            assert uncertainty
            from_deviations = rule.deviations * uncertainty.sliding
            floor = floor + from_deviations
            friction = self._stuck_friction * uncertainty.stuck
            if self._is_rigid:
                # The true friction lies about zero, so the estimate lies about what is counted on.
                centre = np.minimum(np.maximum(uncertainty.presliding, -friction), friction)
                friction = friction + uncertainty.load_friction
            counted = OVERLAP * np.maximum(from_deviations - rule.noise_peak, 0.0)
            added_friction = np.maximum(friction - counted, 0.0)
        half_width = floor + rule.per_speed * speeds + added_friction

        last_centre = None if centre is None else centre[-1:]
        state.band = Band(last_centre, half_width[-1:], friction[-1:])
        return Band(centre, half_width, friction)

    def _margins(self, state: JointContactState, is_settling: bool) -> list[float]:
        """Return by how much each joint must leave its band to be newly flagged after a gap."""
        margins = np.zeros(len(self._bodies))
        if state.gap:
            margins += state.gap.sizes
        if is_settling:
            margins += self._while_settling
        return list(margins.tolist())

    def _judge(
        self,
        state: JointContactState,
        sample: AlignedSample,
        verdict: Verdict,
        sizes: Array,
        band: Band,
        row: int,
        margins: list[float],
    ) -> None:
        """Raise and clear the flags at one sample."""
        release_time = self._rule.release_time
        by_joint = zip(
            sizes.tolist(), band.half_width[row].tolist(), band.friction[row].tolist(), strict=True
        )
        for joint, (size, half_width, friction) in enumerate(by_joint):
            release = state.flagged.get(joint)
            if size > half_width:
                is_surely_touched = (
                    size > half_width + margins[joint] and joint not in verdict.uncommanded
                )
                if release is not None or is_surely_touched:
                    state.flagged[joint] = Release()
            elif release is not None:
                is_free = size + friction < SURELY_FREE_SHARE * (half_width - friction)
                inside = release.inside + sample.interval
                free = release.free + sample.interval if is_free else 0.0
                state.flagged[joint] = Release(inside, free)
                if inside >= release_time or free >= EARLY_RELEASE_SHARE * release_time:
                    del state.flagged[joint]

    def _announce(self, state: JointContactState, verdict: Verdict) -> None:
        is_valid = verdict.contact is None and not verdict.uncommanded
        contact = Contact(tuple(sorted(state.flagged)), is_valid)
        if contact != state.contact:
            if contact.touched and not state.contact.touched:
                state.count += 1
            state.contact = contact
