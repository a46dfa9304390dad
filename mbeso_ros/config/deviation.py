"""The model of the estimates' error, which the keys under ``deviation`` describe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mbeso_ros.config.settings import Settings
from mbeso_ros.core.arrays import Array
from mbeso_ros.core.design import ObserverDesign
from mbeso_ros.errors import MbesoError
from mbeso_ros.models.joints import JointModel
from mbeso_ros.models.robots.model import RobotModel

# The features of each joint, which ``estimation/features.py`` defines.
ONE, SLOW, SPEED, CHANGE, LOAD, OVERLOAD, DISTANCE, OVERSPEED, REST, LOADED_REST = range(10)
# How many there are.
FEATURES = 10
# By key: the features that it multiplies, and whether those are the mean over the joint's limb.
PARTS = {
    "floor": [(ONE, False)],
    "at_rest": [(REST, False)],
    "when_slow": [(SLOW, False)],
    "per_speed": [(SPEED, False)],
    "per_limb_speed": [(SPEED, True)],
    "per_limb_change": [(CHANGE, True)],
    "per_load": [(LOAD, False)],
    "per_overload": [(OVERLOAD, False)],
    "per_distance": [(DISTANCE, False)],
    "per_overspeed": [(OVERSPEED, False), (OVERSPEED, True)],
}
# Friction at rest is anywhere within its limits, and more often small than large. So its standard
# deviation is this share of the limit.
OF_FRICTION = 0.5
# The observer compensates friction by its own idea of the speed, which may be this much too low.
SPEED_MARGIN = 2


@dataclass(frozen=True)
class ErrorModel:
    """The variance of each body's estimate is ``weights`` times its joints' squared features.

    Attributes:
        weights: By body, feature and joint.
        limbs: For each two joints, 1 if they can move each other.
        top_speed: Of each joint in the fitted motion.
        top_load: The same for its spring's torque, or else its effort.
        poses: That motion was nowhere further than ``reach`` from one of these.
        highest: The largest deviation of each body in that motion, but for friction at rest.
        in_motion: The one that it seldom passed while its joint moved briskly.
        slow: The speed below which each shaft may be stuck.
        per_load: The Coulomb friction of each joint per unit of its load.
        noise: The variance that the sensors add to that of the fitted motion, by body.
    """

    weights: Array
    limbs: Array
    top_speed: Array
    top_load: Array
    poses: Array
    reach: float
    highest: Array
    in_motion: Array
    slow: Array
    per_load: Array
    noise: Array

    def at(self, features: dict[int, Array | float]) -> Array:
        """Return each body's deviation if the joints have these features, and no others."""
        squares = np.zeros((FEATURES, len(self.limbs)))
        for feature, size in {ONE: 1.0, **features}.items():
            squares[feature] = np.square(size)
        return np.asarray(np.sqrt(np.tensordot(self.weights, squares, 2)))


def part_weights(key: str, limbs: Array) -> Array:
    """Return, by joint, what the square of a key multiplies, by feature and joint."""
    weights = np.zeros((len(limbs), FEATURES, len(limbs)))
    for feature, is_shared in PARTS[key]:
        weights[:, feature] += limbs / limbs.sum(1)[:, None] if is_shared else np.eye(len(limbs))
    return weights


def error_model(
    settings: Settings,
    model: JointModel,
    design: ObserverDesign,
    noise: Array,
    estimate_noise: Array,
) -> ErrorModel:
    """Return the model for this design, with the noise that it adds to that of the fitted one.

    ``noise`` is the standard deviation of each sensor, and ``estimate_noise`` of each estimate.
    """
    joints = len(model.joints)
    bodies = len(model.names)
    mechanism = model.mechanism
    parts = model.parts[mechanism.links]
    own = np.arange(bodies) * joints // bodies
    limbs = (parts[:, None] == parts) * 1.0
    weights = np.zeros((bodies, FEATURES, joints))
    for key in PARTS:
        sizes = settings.each(f"deviation.{key}", bodies, "body")
        weights += sizes[:, None, None] ** 2 * part_weights(key, limbs)[own]
    counted = settings.each("deviation.noise", bodies, "body")
    added = np.maximum(estimate_noise**2 - counted**2, 0)
    weights[range(bodies), ONE, own] += added
    weights[mechanism.motors, LOADED_REST] = OF_FRICTION**2 * np.eye(joints)
    if not mechanism.transmission.is_direct:
        # A link's torque comes from all the motors that drive it, and so do its errors.
        of_motors = [SLOW, SPEED, CHANGE, LOAD, OVERLOAD, OVERSPEED]
        of_links = weights[mechanism.links]
        of_links[:, of_motors] = of_links[:, of_motors] @ (mechanism.transmission.matrix**2).T
    poses = np.ravel(settings["deviation.poses"] or [])
    if poses.size % joints:
        raise MbesoError(
            f"deviation.poses has {poses.size} value(s). Give one per joint for each pose."
        )
    top_speed, top_load = (
        settings.each(f"deviation.top_{k}", joints, "joint") for k in ("speed", "load")
    )
    slow = SPEED_MARGIN * model.full_speeds(mechanism.shafts, noise)
    if not isinstance(model, RobotModel):
        slow = np.maximum(slow, SPEED_MARGIN * model.sliding_speeds(design, noise))
    found = ErrorModel(
        weights=weights,
        limbs=limbs,
        top_speed=top_speed,
        top_load=np.where(top_load > 0, top_load, np.inf),
        poses=poses.reshape(-1, joints),
        reach=settings["deviation.reach"],
        highest=added,
        in_motion=added,
        slow=slow,
        per_load=model.losses.per_load(),
        noise=added,
    )
    most = found.at({SLOW: 1.0, SPEED: 1.0, CHANGE: 1.0, LOAD: top_load})
    highest, in_motion = (
        np.sqrt(settings.each(key, bodies, "body") ** 2 + added) if settings[key] else most
        for key in ("deviation.highest", "deviation.in_motion")
    )
    return replace(found, highest=highest, in_motion=in_motion)
