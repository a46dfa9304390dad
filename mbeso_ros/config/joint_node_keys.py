"""The parameters with which the node runs the joint controller, and the further outputs."""

from __future__ import annotations

from mbeso_ros.parameter import Parameter

# This part of the parameter table.
JOINT_NODE: list[Parameter] = []
