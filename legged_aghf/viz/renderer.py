"""The process that renders a ``Film`` with MuJoCo. It reads one from a file, and prints raw RGB frames."""

import os
import pickle
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from legged_aghf.arrays import Array

#: The sky, the light, and faint tiles by which the eye sees the ground pass. It takes a width, a height and a distance.
STAGE = """
<mujoco>
  <visual>
    <global offwidth="{}" offheight="{}" fovy="36"/>
    <quality shadowsize="2048" offsamples="4"/>
    <headlight ambient="0.42 0.42 0.42" diffuse="0.2 0.2 0.2" specular="0 0 0"/>
    <map znear="0.05" zfar="40" shadowclip="1"/>
  </visual>
  <statistic extent="{}"/>
  <asset>
    <texture type="skybox" builtin="flat" rgb1="0.93 0.95 0.98" rgb2="0.93 0.95 0.98" width="8" height="8"/>
    <texture name="tiles" type="2d" builtin="checker" rgb1="1 1 1" rgb2="0.92 0.92 0.92" width="256" height="256"/>
    <material name="ground" texture="tiles" specular="0"/>
  </asset>
  <worldbody>
    <light directional="true" dir="0.2 0.3 -0.93" diffuse="0.5 0.5 0.5" specular="0.1 0.1 0.1"/>
  </worldbody>
</mujoco>
"""
GROUND_SHADES = (
    24  # levels of each colour channel into which the ground's cells are sorted; MuJoCo colours whole meshes
)


class Part(NamedTuple):
    """A mesh ``file``, its ``scale`` (3,), and its ``colour`` (3,) if the file has none."""

    file: str
    scale: Array
    colour: Array


@dataclass(frozen=True)
class Film:
    """All that is needed to render n frames of a ``size`` in pixels. Lengths are in metres, in world axes.

    Attributes:
        positions, rotations: (n, parts, 3) and (n, parts, 3, 3).
        ground, colours: quadrilaterals (m, 4, 3), and their red, green, blue and opacity (m, 4).
        camera: (n, 4) the point that it looks at, and its azimuth. That and its ``elevation`` are in degrees.
    """

    size: tuple[int, int]
    parts: list[Part]
    positions: Array
    rotations: Array
    ground: Array
    colours: Array
    camera: Array
    elevation: float
    distance: float


def _pieces(part: Part) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the vertices (m, 3), the faces (k, 3) and the colour (4,) of each piece of a mesh file."""
    import trimesh

    try:
        loaded = trimesh.load(part.file, force="scene")
        pieces = (loaded.convert_units("meters") if loaded.units else loaded).dump()
    except Exception as error:  # its readers raise whatever they meet
        sys.exit(f"the mesh {part.file} cannot be read: {error!r}")
    for piece in (piece for piece in pieces if len(getattr(piece, "faces", ())) and len(piece.vertices) >= 4):
        own = getattr(getattr(piece.visual, "material", None), "main_color", None)
        faces = piece.faces[:, ::-1] if part.scale.prod() < 0 else piece.faces  # a mirrored mesh is inside out
        yield piece.vertices * part.scale, faces, np.append(part.colour if own is None else own[:3] / 255, 1.0)


def _model(mujoco: Any, film: Film) -> Any:
    """Return a model with a free-floating body for each part. Nothing in it collides or moves by itself."""
    spec = mujoco.MjSpec.from_string(STAGE.format(*film.size, film.distance))

    def add(body: Any, vertices: Array, faces: Array, colour: Array) -> None:
        mesh = spec.add_mesh(name=f"mesh{len(spec.meshes)}", uservert=vertices.ravel(), userface=faces.ravel())
        mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL  # it may enclose no volume
        geom = body.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=mesh.name, rgba=colour, contype=0, conaffinity=0)
        if vertices.ndim == 3:  # of the ground
            geom.material, mesh.usertexcoord, mesh.userfacetexcoord = "ground", vertices[..., :2].ravel(), faces.ravel()

    for part in film.parts:
        body = spec.worldbody.add_body(mocap=True)
        for piece in _pieces(part):
            add(body, *piece)
    shades, group = np.unique(np.rint(film.colours * GROUND_SHADES), axis=0, return_inverse=True)
    for number, shade in enumerate(shades):
        quads = film.ground[group.ravel() == number] - film.camera[0, :3]  # a mesh's vertices are single precision
        faces = 4 * np.arange(len(quads))[:, None] + np.array([0, 1, 2, 0, 2, 3])
        add(spec.worldbody, quads, faces, shade / GROUND_SHADES)
    return spec.compile()


def main() -> None:
    """Read a pickled ``Film`` from the file named on the command line, and write its frames to standard output."""
    pixels = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the frames
    import mujoco

    film = Film(**pickle.loads(Path(sys.argv[1]).read_bytes()))
    mujoco.GLContext(*film.size).make_current()  # fails now, before the meshes are read, if there is no OpenGL
    model, camera, origin = _model(mujoco, film), mujoco.MjvCamera(), film.camera[0, :3]
    data, camera.elevation, camera.distance = mujoco.MjData(model), film.elevation, film.distance
    with mujoco.Renderer(model, film.size[1], film.size[0]) as renderer:
        for positions, rotations, (*target, azimuth) in zip(film.positions, film.rotations, film.camera, strict=True):
            camera.lookat, camera.azimuth = target - origin, azimuth
            data.mocap_pos, data.mocap_quat = (
                positions - origin,
                np.roll(Rotation.from_matrix(rotations).as_quat(), 1, 1),
            )
            model.light_pos[0] = camera.lookat - film.distance * model.light_dir[0]  # its shadows follow the robot
            mujoco.mj_forward(model, data)
            renderer.update_scene(data, camera)
            for geom in renderer.scene.geoms[: renderer.scene.ngeom]:
                if geom.category == mujoco.mjtCatBit.mjCAT_STATIC:  # the ground's shadow on itself would flicker
                    geom.category = mujoco.mjtCatBit.mjCAT_DECOR
            pixels.write(renderer.render().tobytes())
            pixels.flush()


if __name__ == "__main__":
    main()
