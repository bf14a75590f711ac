"""What the launch files need to know of a ROS parameter file. It imports no ROS.

ROS applies the sections of all files in the order in which their names first appear, so a launch argument under
``/**`` can lose to a file. The launch files therefore hand the node a copy without the values that arguments give.
"""

import atexit
import os
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import yaml

NODE = "legged_planner"


def _compose(path: str) -> yaml.Node | None:
    """Return the file as YAML nodes, which keep each value as it was typed."""
    try:
        return yaml.compose(Path(path).expanduser().read_bytes(), yaml.SafeLoader)
    except OSError as error:
        raise RuntimeError(f"cannot read params_file {path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise RuntimeError(f"params_file {path} is not valid YAML: {error}") from None


def _sections(node: yaml.Node | None, name: str = "", depth: int = 0) -> Iterator[tuple[str, yaml.MappingNode]]:
    """Yield each ``ros__parameters`` mapping, with the node name that the keys above it spell."""
    for key, value in node.value if isinstance(node, yaml.MappingNode) and depth < 20 else ():
        if key.value == "ros__parameters" and isinstance(value, yaml.MappingNode):
            yield name, value
        else:
            yield from _sections(value, f"{name}/{str(key.value).strip('/')}", depth + 1)


def _matches(section: str, node: str) -> bool:
    """Return whether a section's name, in which ``*`` is one level and ``**`` any number, covers a node."""
    levels = {"*": r"/\w+", "**": r"(/\w+)*"}
    pattern = "".join(levels.get(level, re.escape(f"/{level}")) for level in section.split("/") if level)
    return bool(re.fullmatch(pattern, node))


def launch_values(given: Mapping[str, str], names: Collection[str]) -> dict[str, str]:
    """Return the text of those ``names`` that the planner gets: from the launch arguments, else from their file."""
    spaces = [given.get("ros_namespace", ""), given.get("namespace", "")]  # the first is pushed by an including file
    levels = spaces[1:] if spaces[1].startswith("/") else spaces
    node = "".join(f"/{level.strip('/')}" for level in [*levels, NODE] if level.strip("/"))
    values: dict[str, str] = {}
    for section, entries in _sections(_compose(given["params_file"]) if given.get("params_file") else None):
        if _matches(section, node):
            values |= {key.value: value.value for key, value in entries.value if isinstance(value, yaml.ScalarNode)}
    return {name: text for name in names if (text := given.get(name) or values.get(name))}


def file_without(path: str, names: Collection[str]) -> str:
    """Return the path of a parameter file that says all that this one does, except for ``names``."""
    document, changed = _compose(path), False
    for _, entries in _sections(document):
        kept = [(key, value) for key, value in entries.value if key.value not in names]
        changed |= len(kept) < len(entries.value)
        entries.value = kept
    if not changed or document is None:
        return os.path.expanduser(path)
    with tempfile.NamedTemporaryFile("w", prefix="legged_aghf_", suffix=".yaml", delete=False) as copy:
        yaml.serialize(document, copy)
    atexit.register(Path(copy.name).unlink, missing_ok=True)
    return copy.name
