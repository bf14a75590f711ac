"""A URDF's collision shapes as convex solids, and where its mesh files are."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from legged_aghf import limits, optional
from legged_aghf.arrays import Array, cross, norm
from legged_aghf.errors import invalid
from legged_aghf.files.urdf.description import Geometry, attribute

MESH_SUFFIXES = ".stl", ".obj", ".dae", ".ply"
_CIRCLE = np.exp(2j * np.pi * np.arange(48) / 48)


def sphere_points(count: int) -> Array:
    """Return unit vectors (count, 3), spread evenly along a Fibonacci spiral."""
    z = (2 * np.arange(count) + 1) / count - 1
    around = np.sqrt(1 - z**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([around.real, around.imag, z])


@dataclass(frozen=True)
class MeshFinder:
    """Resolves a URDF's mesh names.

    Attributes:
        folder: that of the URDF's file. None for a URDF from a message, which may name only meshes inside installed
            packages.
    """

    folder: Path | None

    def _installed(self, name: str) -> list[Path]:
        prefixes = [prefix for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if prefix]
        return [Path(prefix, "share", name.removeprefix("package://")) for prefix in prefixes]

    def find(self, name: str) -> Path | None:
        """Return the file of a mesh; None if there is none that may be read."""
        relative = name.removeprefix("package://").removeprefix("file://")
        in_package = name.startswith("package://") and not relative.startswith("/") and ".." not in Path(relative).parts
        places = self._installed(name) if in_package else []
        if self.folder is not None:  # a package that is not built is one of the folders above the file, or beside it
            above = [self.folder, *self.folder.parents]
            places += [folder / relative for folder in (above if in_package else above[:1])]
            places += [folder / relative.partition("/")[2] for folder in above[:3] if in_package]
        usable = (place for place in places if place.suffix.lower() in MESH_SUFFIXES and os.path.isfile(place))
        return next(usable, None)

    def uri(self, name: str) -> str | None:
        """Return a name by which RViz can load a mesh."""
        file = self.find(name)
        if file is not None and file not in self._installed(name):
            return f"file://{os.path.abspath(file)}"
        return name if name.startswith(("package://", "file://")) and (file or self.folder is None) else None


@dataclass(frozen=True)
class Solid:
    """The convex hull of one collision shape: its ``origin`` (3,) and its ``faces`` (m, 3, 3) [m]."""

    link: str
    origin: Array
    faces: Array

    def moved(self, placement: Array) -> "Solid":
        """Return the solid under a transform (4, 4)."""
        rotation, shift = placement[:3, :3], placement[:3, 3]
        return Solid(self.link, rotation @ self.origin + shift, self.faces @ rotation.T + shift)

    def face_normals(self) -> Array:
        """Return each face's normal (m, 3), of either sign and as long as its area."""
        return cross(self.faces[:, 1] - self.faces[:, 0], self.faces[:, 2] - self.faces[:, 0]) / 2

    def surface(self, count: int) -> Array:
        """Return ``count`` points (count, 3) that are spread evenly over the surface, the same ones every time."""
        rng, areas = np.random.default_rng(0), np.cumsum(norm(self.face_normals()))
        faces = self.faces[areas.searchsorted((np.arange(count) + 0.5) / count * areas[-1])]
        return np.einsum("mk,mkc->mc", rng.dirichlet(np.ones(3), count), faces)

    def outline(self) -> Array:
        """Return points (m, 3) at the corners and along the edges, which even sampling would miss."""
        share = np.linspace(0, 1, int(np.clip(300 // len(self.faces), 1, 12)), endpoint=False)[:, None, None, None]
        points = self.faces + share * (np.roll(self.faces, 1, axis=1) - self.faces)
        return np.unique(points.reshape(-1, 3).round(7), axis=0)


def solid_of(geometry: Geometry, meshes: MeshFinder) -> Solid | None:
    """Return a collision shape in its joint's axes; None if its mesh cannot be read."""
    shape = geometry.shape
    radius, length = attribute(shape, "radius", (0,))[0], attribute(shape, "length", (0,))[0]
    if min(radius, length, *attribute(shape, "size", (0, 0, 0))) < 0:
        raise invalid(f"a collision shape of link {geometry.link} has a negative size")
    if shape.tag == "box":
        corners = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * attribute(shape, "size", (0, 0, 0))
    elif shape.tag == "cylinder":
        corners = np.array([(radius * c.real, radius * c.imag, z) for c in _CIRCLE for z in (-length / 2, length / 2)])
    elif shape.tag in ("sphere", "capsule"):
        corners = radius * sphere_points(600)
        corners[:, 2] += np.sign(corners[:, 2]) * length / 2
    elif shape.tag == "mesh":
        file = meshes.find(shape.get("filename", ""))
        if file is None or (vertices := _vertices(file)) is None:
            return None
        corners = vertices * attribute(shape, "scale", (1, 1, 1))
    else:
        raise invalid(f"link {geometry.link} has a collision shape <{shape.tag}>, which URDF does not have")
    thickened = corners + 1e-7 * np.random.default_rng(0).normal(size=corners.shape)  # a flat shape has no hull
    return Solid(geometry.link, np.zeros(3), thickened[ConvexHull(thickened).simplices]).moved(geometry.placement)


def _vertices(file: Path) -> Array | None:
    limits.within_limit(f"the size of {file}", file.stat().st_size, limits.DATA_BYTES, "bytes")
    loss = "collision meshes are not read"
    coal = optional.load("coal", loss) or optional.load("hppfcl", loss)  # its earlier name
    try:
        vertices = np.array(coal.MeshLoader().load(os.fspath(file), np.ones(3)).vertices()) if coal else np.empty(0)
    except (ValueError, RuntimeError):
        return None
    return vertices if len(vertices) >= 4 and np.isfinite(vertices).all() else None
