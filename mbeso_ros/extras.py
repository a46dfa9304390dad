"""What to tell a user who lacks an optional package."""

from __future__ import annotations

import sys
from pathlib import Path

# By module: the extra of this package that installs it, its name for pip, and its name for apt.
_PACKAGES = {
    "matplotlib": ("tools", "matplotlib", "python3-matplotlib"),
    "tqdm": ("tools", "tqdm", "python3-tqdm"),
    "rosbags": ("tools", "rosbags", ""),
    "backports": ("tools", "backports.zstd", ""),
    "pinocchio": ("urdf", "pin", "ros-$ROS_DISTRO-pinocchio"),
    "xacro": ("urdf", "xacro", "ros-$ROS_DISTRO-xacro"),
}


def how_to_install(module: str) -> str:
    """Return a sentence that suits the Python in which this runs."""
    if module not in _PACKAGES:
        return f"Install it with `pip install {module}`."
    extra, for_pip, for_apt = _PACKAGES[module]
    by_pip = (
        f'It is in this package\'s [{extra}] extra: run `pip install ".[{extra}]"` in the source '
        f"folder, or `pip install {for_pip}`."
    )
    if sys.prefix != sys.base_prefix or Path(sys.prefix, "conda-meta").is_dir():
        return by_pip
    if for_apt:
        return f"Install it with `sudo apt install {for_apt}`. {by_pip}"
    return (
        f"{by_pip} Ubuntu's pip needs a virtual environment for that, which "
        "`python3 -m venv --system-site-packages ~/mbeso_env` makes."
    )
