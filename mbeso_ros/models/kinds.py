"""The values of ``model.type``."""

from __future__ import annotations

from mbeso_ros.models.matrices import ContinuousModel, DiscreteModel
from mbeso_ros.models.model import Model, Values
from mbeso_ros.models.rigid import RigidModel
from mbeso_ros.models.sea import SeaModel

KINDS: dict[str, type[Model]] = {
    kind.type: kind for kind in (SeaModel, RigidModel, DiscreteModel, ContinuousModel)
}


def build_model(values: Values) -> Model:
    """Build the model that ``model.*`` describes."""
    return KINDS[values.required("model.type")](values)
