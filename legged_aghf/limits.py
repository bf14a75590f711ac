"""The stated limits on input, and the checks that refuse a value by name. docs/files.md lists them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import invalid

YAML_BYTES = 1 << 20
YAML_DEPTH = 20
YAML_ALIASES = 200
YAML_VALUES = 200_000  # with every alias written out
DATA_BYTES = 512 << 20  # a map or plan file
MAP_CELLS = 25_000_000
CLOUD_POINTS = 20_000_000
BOXES = 1000
CORNERS = 1000  # of a keep-out zone
LEGS = 12
SHAPES = 100  # of a torso, or of one leg
URDF_BYTES = 16 << 20
DURATION = 1200.0  # s
DISTANCE = 200.0  # m
WAYPOINTS = 10_000  # of one goal of the node
VIA_POINTS = 100
KEYFRAMES = 1000
WEIGHT = 1e6  # of a cost
CYCLES = 2000
MAGNITUDE = 1e10  # of any number; UTM coordinates fit
MESH_SIZE = 80_000_000  # nodes times the square of the states per node, which memory follows


def within_limit(what: str, value: float, limit: float, unit: str = "") -> None:
    """Raise ``invalid`` if ``value`` is past ``limit``."""
    if value > limit:
        unit = f" {unit}" if unit else ""
        raise invalid(f"{what} is {value:.10g}{unit}, past the limit of {limit:.10g}{unit}", what)


def numbers(what: str, value: object, *shapes: tuple[int, ...]) -> Array:
    """Return a read-only copy of ``value``, as finite floats in one of ``shapes``, or raise ``invalid``."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty((0, 0, 0))
    if value is None or array.shape not in shapes:
        wanted = " or ".join(f"{' x '.join(map(str, shape))} numbers" if shape else "a number" for shape in shapes)
        raise invalid(f"{what} must be {wanted}, not {str(value)[:80]}")
    if not math.isfinite(size := float(np.abs(array).max(initial=0.0))):
        raise invalid(f"{what} must be finite, not NaN or infinity: {str(array.tolist())[:200]}", what)
    within_limit(f"the size of {what}", size, MAGNITUDE)
    array.setflags(write=False)
    return array


def number(what: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float from ``low`` to ``high``, or raise ``invalid``."""
    result = float(value if isinstance(value, float) and abs(value) <= MAGNITUDE else numbers(what, value, ()))
    if result < low:
        raise invalid(f"{what} must be at least {low:g}, not {result:g}", what)
    within_limit(what, result, high)
    return result


def positive(what: str, value: object, low: float = 1e-9, high: float = math.inf) -> float:
    """Return ``value`` as a finite float above zero, or raise ``invalid``."""
    if number(what, value) <= 0:
        raise invalid(f"{what} must be positive, not {value}")
    return number(what, value, low, high)


def label(what: str, value: object) -> str:
    """Return ``value`` as a name of 1 to 100 printable characters, or raise ``invalid``."""
    if not isinstance(value, str) or not value.strip() or len(value) > 100 or not value.isprintable():
        raise invalid(f"{what} must be text of 1 to 100 printable characters, not {repr(value)[:80]}")
    return value


def instance(what: str, value: object, kind: type) -> None:
    """Raise ``invalid`` unless ``value`` is a ``kind``."""
    if not isinstance(value, kind):
        raise invalid(f"{what} must be a {kind.__name__}, not a {type(value).__name__}")


def instances(what: str, values: Any, kind: type) -> tuple[Any, ...]:
    """Return ``values`` as a tuple, or raise ``invalid`` unless each is a ``kind``."""
    instance(what, values, Sequence)
    for value in values:
        instance(f"each of the {what}", value, kind)
    return tuple(values)


def store(instance: object, **fields: object) -> None:
    """Set checked fields of a frozen dataclass, from its ``__post_init__``."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)
