"""ROS 2 parameter files, read the way people type them.

Scalars stay text here. The table knows each parameter's type, so ``1e-3`` is a number and a
joint called ``on`` is a name, whatever YAML would make of them.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from mbeso_ros.config.settings import Settings, is_unset
from mbeso_ros.errors import MbesoError, listing, suggestion
from mbeso_ros.models.robots.source import relative_to
from mbeso_ros.text import text_encoding

OBSERVER, PLANT = "mbeso_observer", "mbeso_plant"
URDF_KEYS = ("model.urdf", "simulation.model.urdf")
_MARK = "ros__parameters"
_MAX_DEPTH = 20


def load_settings(path: str | Path, node: str = OBSERVER) -> Settings:
    """Return the checked settings that a file holds for a node."""
    values = read_parameters(path, node)
    try:
        return Settings(values)
    except MbesoError as error:
        raise MbesoError(f"{path}: {error}") from None


def with_urdf_option(settings: Settings, address: str | None) -> Settings:
    """Return the settings with the URDF that a command line names, if it names one."""
    return settings.changed({"model.urdf": address}) if address else settings


def read_parameters(path: str | Path, *nodes: str) -> dict[str, Any]:
    """Return the values for these nodes by dotted name; a later node's win.

    A node is its full name, or a bare name, which stands for it in any one namespace.
    """
    sections = read_sections(path)
    values: dict[str, Any] = {}
    matched: set[str] = set()
    for node in nodes:
        keys = [key for key in sections if _matches(key, node)]
        named = [key for key in keys if "*" not in key]
        if not node.startswith("/") and len(named) > 1:
            if f"/{node}" not in named:
                raise MbesoError(f"{path} configures {listing(named)}. Choose one with --node.")
            keys = [key for key in sections if _matches(key, f"/{node}")]
        # As in ROS, a section that names the node wins over a wildcard.
        for key in sorted(set(keys) - matched, key=lambda key: ("*" not in key, keys.index(key))):
            values.update(sections[key])
        matched.update(keys)
    if not matched or "model.type" not in values:
        _explain_keys(path, {k: v for k, v in sections.items() if k not in matched}, nodes[-1])
    for name in URDF_KEYS:
        if isinstance(values.get(name), str) and not is_unset(values[name].strip()):
            values[name] = relative_to(values[name].strip(), path)
    return values


def read_sections(path: str | Path) -> dict[str, dict[str, Any]]:
    """Return each node key of a file, with a leading slash, and its values."""
    try:
        data = Path(path).read_bytes()
        content = data.decode(text_encoding(data), errors="replace").replace("\xa0", " ")
        root = yaml.compose(content, Loader=yaml.SafeLoader)
    except OSError as error:
        raise MbesoError(f"Cannot read the parameter file {path}: {error.strerror}.") from None
    except (yaml.YAMLError, RecursionError) as error:
        detail = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise MbesoError(
            f"{path} is not valid YAML: {detail} Indent with spaces, not tabs, and close every "
            "bracket and quote."
        ) from None
    sections: dict[str, dict[str, Any]] = {}
    for keys, value in _leaves(root, (), path):
        if _MARK not in keys:
            found = f"'{'.'.join(keys)}' stands outside one" if keys else "it has none"
            hint = next(filter(None, (suggestion(key, [_MARK]) for key in keys)), "")
            raise MbesoError(
                f"{path}: parameters belong in a section that starts with '/**:' and, indented "
                f"below it, '{_MARK}:', but {found}.{hint}"
            )
        at = keys.index(_MARK)
        section = sections.setdefault("/" + "/".join(key.strip("/") for key in keys[:at]), {})
        name = ".".join(keys[at + 1 :])
        if name in section:
            raise MbesoError(f"{path} sets {name} twice. Keep one.")
        if value is not None:
            section[name] = value
    return sections


def _explain_keys(path: str | Path, others: dict[str, dict[str, Any]], node: str) -> None:
    meant = [key for key, values in others.items() if "model.type" in values]
    meant = meant or [key for key in others if suggestion(key, [node]) and PLANT not in key]
    if meant:
        raise MbesoError(
            f"{path} is keyed by {listing(meant)}, but this node is '{node}'. Key the file by "
            f"'/**' or by '{node}', or run as that node (--node, or the node's name and namespace)."
        )


def _matches(key: str, node: str) -> bool:
    if not node.startswith("/"):
        return key.rsplit("/", 1)[1] in (node, "*", "**")
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in key.split("/")[1:])
    return re.fullmatch(pattern, node) is not None


def _leaves(
    node: yaml.Node | None, keys: tuple[str, ...], path: str | Path
) -> list[tuple[tuple[str, ...], Any]]:
    if not isinstance(node, yaml.MappingNode) or len(keys) > _MAX_DEPTH:
        return [(keys, _plain(node, 0))]
    own, merged = [], []
    for key, value in node.value:
        if key.value != "<<":
            own += _leaves(value, (*keys, str(key.value).strip()), path)
        elif value is not node:
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged += _leaves(source, keys, path)
    return list({**dict(merged[::-1]), **dict(own)}.items()) if merged else own


def _plain(node: yaml.Node | None, depth: int) -> Any:
    if isinstance(node, yaml.SequenceNode) and depth < 3:
        return [_plain(item, depth + 1) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    return None if node is None else {}
