"""Checking that the ROS packages which a launch needs are installed, before it starts anything."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from ament_index_python.packages import get_package_prefix, get_packages_with_prefixes

from mbeso_ros.errors import MbesoError, listing


def require_packages(*packages: str) -> None:
    """Refuse, naming all that are missing, unless the sourced workspaces have these packages."""
    installed = get_packages_with_prefixes()
    missing = [package for package in packages if package not in installed]
    if not missing:
        return
    distribution = os.environ.get("ROS_DISTRO") or "$ROS_DISTRO"
    system_names = [f"ros-{distribution}-{package.replace('_', '-')}" for package in missing]
    raise MbesoError(
        f"This launch needs ROS packages that were not found: {listing(missing)}. Source the "
        f"workspace that has them, or run: sudo apt install {' '.join(system_names)}"
    )


def require_program(package: str, executable: str) -> None:
    """Refuse unless ``ros2 run package executable`` would find its program."""
    require_packages(package)
    folder = Path(get_package_prefix(package)) / "lib" / package
    if not shutil.which(executable, path=folder):
        raise MbesoError(f"{folder} has no program {executable}. Build or install {package} again.")
