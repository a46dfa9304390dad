"""The values of ``model.type``."""

from __future__ import annotations

from mbeso_ros.models.independent import IndependentJoints
from mbeso_ros.models.matrices import MatrixModel
from mbeso_ros.models.model import Model, Values
from mbeso_ros.models.robots.model import RobotModel
from mbeso_ros.parameter import MATRIX


def build_model(values: Values) -> Model:
    """Build the model that ``model.*`` describes."""
    if values.required("model.type") in MATRIX:
        return MatrixModel(values)
    if values["model.urdf"]:
        return RobotModel(values)
    return IndependentJoints(values)
