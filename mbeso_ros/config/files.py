"""ROS 2 parameter files, read the way people type them.

Scalars stay text here. The table knows each parameter's type, so ``1e-3`` is a number and a
joint called ``on`` is a name, whatever YAML would make of them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from mbeso_ros.config.settings import Settings, is_unset
from mbeso_ros.config.yaml_tree import read_tree
from mbeso_ros.errors import MbesoError, listing, shortened, suggestion
from mbeso_ros.models.robots.source import relative_to

# The default name of the observer's node, by which a file's section may be keyed.
OBSERVER = "mbeso_observer"
# The default name of the simulated plant's node.
PLANT = "mbeso_plant"
# The default name of the guard's node.
GUARD = "mbeso_guard"
# The parameters whose paths are relative to the parameter file.
URDF_KEYS = ("model.urdf", "simulation.model.urdf")
# The key that ROS puts between a node's name and its parameters.
_MARK = "ros__parameters"
# A section's name counts as a misspelling of a node's from this similarity on [difflib's ratio, 0
# to 1]. Lower values would warn of other nodes' sections.
_MISSPELLING_SIMILARITY = 0.8


def load_settings(path: str | Path, node: str = OBSERVER) -> Settings:
    """Return the checked settings that a file holds for a node."""
    sections = read_sections(path)
    values = _for_nodes(sections, path, [node])
    try:
        return Settings(values, warnings=misspelt_sections(sections, path, node))
    except MbesoError as error:
        raise MbesoError(f"{path}: {error}") from None


def with_urdf_option(settings: Settings, address: str | None) -> Settings:
    """Return the settings with the URDF that a command line names, if it names one."""
    return settings.changed({"model.urdf": address}) if address else settings


def read_parameters(path: str | Path, *nodes: str) -> dict[str, Any]:
    """Return the values for these nodes by dotted name; a later node's win.

    A node is its full name, or a bare name, which stands for it in any one namespace.
    """
    return _for_nodes(read_sections(path), path, nodes)


def misspelt_sections(keys: Iterable[str], path: str | Path, node: str) -> list[str]:
    """Return a warning for each section that is nearly, but not quite, named after a node."""
    names = [node.rpartition("/")[2], OBSERVER, PLANT]
    warnings = []
    for key in keys:
        name = key.rpartition("/")[2]
        is_another_instance = re.fullmatch(rf"({OBSERVER}|{PLANT})(_\w+|\d+)", name)
        if name in names or is_another_instance:
            continue
        near = get_close_matches(shortened(name).lower(), names, 1, _MISSPELLING_SIMILARITY)
        if near:
            warnings.append(
                f"The section '{key}' of {path} is ignored. If it is for '{near[0]}', correct "
                "its name."
            )
    return warnings


def _for_nodes(
    sections: dict[str, dict[str, Any]], path: str | Path, nodes: Sequence[str]
) -> dict[str, Any]:
    """Merge the sections that apply to these nodes, and resolve the paths of URDFs."""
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
        fresh = [key for key in keys if key not in matched]
        wildcards = [key for key in fresh if "*" in key]
        exact = [key for key in fresh if "*" not in key]
        for key in wildcards + exact:
            values.update(sections[key])
        matched.update(keys)
    if not matched or "model.type" not in values:
        unmatched = {key: section for key, section in sections.items() if key not in matched}
        _explain_keys(path, unmatched, nodes[-1])
    for name in URDF_KEYS:
        if isinstance(values.get(name), str) and not is_unset(values[name].strip()):
            values[name] = relative_to(values[name].strip(), path)
    return values


def read_sections(path: str | Path) -> dict[str, dict[str, Any]]:
    """Return each node key of a file, with a leading slash, and its values."""
    sections: dict[str, dict[str, Any]] = {}
    for keys, value in _leaves(read_tree(path), (), path):
        if _MARK not in keys:
            found = f"'{'.'.join(keys)}' stands outside one" if keys else "it has none"
            hint = next(filter(None, (suggestion(key, [_MARK]) for key in keys)), "")
            raise MbesoError(
                f"{path}: parameters belong in a section that starts with '/**:' and, indented "
                f"below it, '{_MARK}:', but {found}.{hint}"
            )
        at = keys.index(_MARK)
        node_key = "/" + "/".join(key.strip("/") for key in keys[:at])
        section = sections.setdefault(node_key, {})
        name = ".".join(keys[at + 1 :])
        if name in section:
            raise MbesoError(f"{path} sets {name} twice. Keep one.")
        if value is not None:
            section[name] = value
    return sections


def _explain_keys(path: str | Path, others: dict[str, dict[str, Any]], node: str) -> None:
    """Refuse a file whose model stands in a section for some other node."""
    meant = [key for key, values in others.items() if "model.type" in values]
    meant = meant or [key for key in others if suggestion(key, [node]) and PLANT not in key]
    if meant:
        raise MbesoError(
            f"{path} is keyed by {listing(meant)}, but this node is '{node}'. Key the file by "
            f"'/**' or by '{node}', or run as that node (--node, or the node's name and namespace)."
        )


def _matches(key: str, node: str) -> bool:
    """Whether a section applies to a node. ``*`` is one part of a name, and ``**`` any number."""
    if not node.startswith("/"):
        return key.rsplit("/", 1)[1] in (node, "*", "**")
    key = re.sub(r"(/\*\*)+", "/**", key)
    wildcards = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in key.split("/")[1:])
    return re.fullmatch(pattern, node) is not None


def _leaves(
    node: yaml.Node | None, keys: tuple[str, ...], path: str | Path
) -> list[tuple[tuple[str, ...], Any]]:
    """Return each value below a YAML node, with the keys that lead to it. ``<<`` is merged."""
    if not isinstance(node, yaml.MappingNode):
        return [(keys, _plain(node))]
    own = []
    merged = []
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise MbesoError(
                f"{path}: line {key.start_mark.line + 1} has no name before its colon."
            )
        if key.value != "<<":
            own += _leaves(value, (*keys, key.value.strip()), path)
        else:
            for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                merged += _leaves(source, keys, path)
    # Among merged mappings the first wins, and the mapping's own keys win over all of them.
    first_merged = dict(reversed(merged))
    own_names = {".".join(name) for name, _ in own}
    inherited = [leaf for leaf in first_merged.items() if ".".join(leaf[0]) not in own_names]
    # A key that stands twice among the mapping's own is kept twice, to be refused.
    return inherited + own


def _plain(node: yaml.Node | None, *, in_list: bool = False) -> Any:
    """Return a YAML value as text, a list or None. In a list, the word ``null`` is a name."""
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, in_list=True) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        is_name = in_list and node.value.isalpha()
        return None if node.tag.endswith(":null") and not is_name else node.value
    return None if node is None else {}
