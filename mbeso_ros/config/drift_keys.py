"""The parameters of the drift monitor, and of friction's adaptation."""

from mbeso_ros.parameter import Parameter

DRIFT: list[Parameter] = []
