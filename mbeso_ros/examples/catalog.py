"""The examples by name.

An example takes its robot from a file in ``config/``, less that file's ``simulation`` section.
The files in this folder then change the robot and script its motion. The example ``arm-pushed``
is ``config/arm.yaml``, changed by ``arm.yaml`` here and then by ``arm-pushed.yaml``.
"""

from __future__ import annotations

from pathlib import Path

from mbeso_ros.config.files import OBSERVER, read_parameters
from mbeso_ros.config.settings import Settings
from mbeso_ros.errors import MbesoError, listing, suggestion

_FOLDER = Path(__file__).parent
# Where config/ lies, relative to a folder above this file: in a checkout, and once installed.
_CONFIG_FOLDERS = ("config", "share/mbeso_ros/config")


def example_names() -> list[str]:
    """Return the names of the examples, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def example_settings(name: str) -> Settings:
    """Return the parameters of an example's true robot, with its scripts."""
    names = example_names()
    if name not in names:
        raise MbesoError(
            f"There is no example '{name}'. Choose from {listing(names)}.{suggestion(name, names)}"
        )
    robot = name.partition("-")[0]
    shipped = read_parameters(shipped_file(f"{robot}.yaml"), OBSERVER)
    values = {key: value for key, value in shipped.items() if not key.startswith("simulation.")}
    for layer in (robot, name):
        values |= read_parameters(_FOLDER / f"{layer}.yaml", OBSERVER)
    return Settings(values)


def shipped_file(name: str) -> Path:
    """Return a file of ``config/``, in the checkout or where the package is installed."""
    for parent in _FOLDER.parents:
        for folder in _CONFIG_FOLDERS:
            if (path := parent / folder / name).is_file():
                return path
    raise MbesoError(f"The package's config/{name} is missing. Install mbeso_ros again.")
