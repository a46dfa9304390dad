"""The values of ``model.type``."""

from __future__ import annotations

from mbeso_ros.models.matrices import ContinuousModel, DiscreteModel
from mbeso_ros.models.model import Model, Values
from mbeso_ros.models.rigid import RigidModel
from mbeso_ros.models.robots.model import ElasticRobot, RigidRobot
from mbeso_ros.models.sea import SeaModel

KINDS: dict[str, type[Model]] = {
    kind.type: kind for kind in (SeaModel, RigidModel, DiscreteModel, ContinuousModel)
}
_WITH_URDF: dict[str, type[Model]] = {kind.type: kind for kind in (ElasticRobot, RigidRobot)}


def build_model(values: Values) -> Model:
    """Build the model that ``model.*`` describes."""
    kinds = _WITH_URDF if values["model.urdf"] else KINDS
    return kinds[values.required("model.type")](values)
