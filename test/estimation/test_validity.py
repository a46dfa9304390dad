"""One validity says why an estimate may not be believed, and each use waits as the table says."""

from itertools import groupby

import pytest

from mbeso_ros.alignment.aligned import AlignedSample, Jump, Start
from mbeso_ros.config.config import Config
from mbeso_ros.config.settings import Settings
from mbeso_ros.estimation.causes import Cause
from mbeso_ros.estimation.estimation import Estimation
from mbeso_ros.estimation.validity import VALID, settling_waits
from support.guided import PERIOD, slide

UPSET_AT = 400
# What one sample has that the others lack, and the uses that this must spoil.
UPSETS = {
    Cause.RESTART: ({"start": Start.AFTER_GAP, "interval": 0.0}, {"control", "weighing"}),
    Cause.REHOMING: ({"jumps": {0: Jump(0.0, 0.0)}}, {"contact", "control", "weighing"}),
    Cause.GAP: ({"periods": 12, "interval": 12 * PERIOD, "is_even": False}, {"contact"}),
    Cause.EFFORTS_STOPPED: ({"efforts_stopped": True}, {"control"}),
    Cause.IMU: ({"imu_is_good": False}, {"contact", "control"}),
}


def played(config, changes):
    """A slide stands still. Returns the verdict and the estimates of each sample."""
    estimation = Estimation(config)
    state, found = estimation.initial_state(), []
    for k in range(2 * UPSET_AT):
        own = {"interval": PERIOD, **(changes if k == UPSET_AT else {})}
        if not k:
            own = {"start": Start.NEW_CLOCK, "interval": 0.0}
        stamp, holds = round(k * PERIOD * 1e9), [(own["interval"], (0.0,))]
        estimates = estimation.update(
            state, [AlignedSample(stamp, stamp, (0.0,), holds, effort=(0.0,), **own)]
        )
        found.append((state.verdict, estimates))
    return found


@pytest.mark.parametrize("cause", UPSETS, ids=lambda cause: cause.name)
def test_a_cause_is_named_for_as_long_as_each_use_must_wait(cause, tmp_path):
    config = Config(Settings(slide(tmp_path, contact__threshold=1.0)))
    changes, spoilt = UPSETS[cause]
    found = played(config, changes)
    verdicts = [verdict for verdict, _ in found]
    assert verdicts[UPSET_AT - 1] == verdicts[-1] == VALID
    waits = settling_waits(config)[cause]
    assert set(waits) == spoilt
    for use in spoilt:
        named, samples = next(groupby(getattr(each, use) for each in verdicts[UPSET_AT:]))
        assert named is cause
        assert len(list(samples)) * PERIOD == pytest.approx(waits[use], abs=1.01 * PERIOD)
    assert [each.contacts[0].valid for _, each in found] == [not v.contact for v in verdicts]
