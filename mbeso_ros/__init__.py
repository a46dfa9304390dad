"""Model-based extended state observers: a robot's state and the unknown torques on it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mbeso_ros.errors import MbesoError

if TYPE_CHECKING:
    from mbeso_ros.comparison.agreement import Agreement
    from mbeso_ros.comparison.compare import Comparison, compare
    from mbeso_ros.control.joint.controller import JointController
    from mbeso_ros.core.design import ObserverDesign, design_observer
    from mbeso_ros.core.observer import Estimate, Observer
    from mbeso_ros.core.plant import Plant
    from mbeso_ros.identification.findings import Finding, IdentificationError
    from mbeso_ros.identification.pipeline import identify
    from mbeso_ros.identification.result import Identification
    from mbeso_ros.pipeline.estimate import RobotEstimate
    from mbeso_ros.pipeline.observer import RobotObserver

# package.xml and setup.py repeat the version. test/test_package.py checks that all three agree.
__version__ = "0.4.0"
__all__ = [
    "Agreement",
    "Comparison",
    "Estimate",
    "Finding",
    "Identification",
    "IdentificationError",
    "JointController",
    "MbesoError",
    "Observer",
    "ObserverDesign",
    "Plant",
    "RobotEstimate",
    "RobotObserver",
    "compare",
    "design_observer",
    "identify",
]

_MODULES = {
    "Agreement": "comparison.agreement",
    "Comparison": "comparison.compare",
    "Estimate": "core.observer",
    "Finding": "identification.findings",
    "Identification": "identification.result",
    "IdentificationError": "identification.findings",
    "JointController": "control.joint.controller",
    "Observer": "core.observer",
    "ObserverDesign": "core.design",
    "Plant": "core.plant",
    "RobotEstimate": "pipeline.estimate",
    "RobotObserver": "pipeline.observer",
    "compare": "comparison.compare",
    "design_observer": "core.design",
    "identify": "identification.pipeline",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that an executable can limit BLAS threads before NumPy loads.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"mbeso_ros.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
