"""What a robot's links look like: capsules for collisions, and meshes for RViz."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, norm
from legged_aghf.errors import invalid, match_name
from legged_aghf.limits import numbers, positive, store

TORSO, HIP, THIGH, CALF, FOOT = LINKS = "torso", "hip", "thigh", "calf", "foot"


@dataclass(frozen=True, eq=False)
class Capsule:
    """All points within ``radius`` of the segment from ``start`` to ``end`` (3,), in the axes of a ``link`` [m]."""

    start: Array
    end: Array
    radius: float
    link: str = TORSO

    def __post_init__(self) -> None:
        store(self, start=numbers("a shape's start", self.start, (3,)), end=numbers("a shape's end", self.end, (3,)))
        store(self, radius=positive("a shape's radius", self.radius, 1e-4), link=match_name("link", self.link, LINKS))
        limits.within_limit("a shape's size", float(norm(self.start) + norm(self.end) + self.radius), 1000.0, "m")


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh that RViz loads from ``uri``, at ``position`` [m] and ``rpy`` [rad] in the axes of a ``link``.

    ``colour`` is its red, green and blue from 0 to 1, for a file that has none of its own.
    """

    uri: str
    position: Array = field(default_factory=lambda: np.zeros(3))
    rpy: Array = field(default_factory=lambda: np.zeros(3))
    scale: Array = field(default_factory=lambda: np.ones(3))
    link: str = TORSO
    colour: Array = field(default_factory=lambda: np.array([0.6, 0.65, 0.7]))

    def __post_init__(self) -> None:
        if not isinstance(self.uri, str) or not self.uri.startswith(("package://", "file://")):
            raise invalid(f"a mesh's uri must start with package:// or file://, not {str(self.uri)[:80]!r}")
        store(
            self, **{key: numbers(f"a mesh's {key}", getattr(self, key), (3,)) for key in ("position", "rpy", "scale")}
        )
        store(self, colour=numbers("a mesh's colour", self.colour, (3,)).clip(0.0, 1.0))
        store(self, link=match_name("link", self.link, LINKS))


def store_shapes(owner: Any, links: Sequence[str]) -> None:
    """Check and store the ``shapes`` and ``meshes`` of a robot or a leg, which may be on these ``links``."""
    for key, kind in (("shapes", Capsule), ("meshes", Mesh)):
        parts = limits.instances(key, getattr(owner, key), kind)
        limits.within_limit(f"the number of {key} of a torso or a leg", len(parts), limits.SHAPES)
        for part in parts:
            if part.link not in links:
                raise invalid(f"the link of each of these {key} must be {' or '.join(links)}, not {part.link}")
        store(owner, **{key: parts})
