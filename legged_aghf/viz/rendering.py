"""Frames of the robot's own meshes, from a camera that follows it.

``renderer.py`` makes them in another process. MuJoCo chooses its way to OpenGL as it is imported, and one that does
not work can end the whole process.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter1d

from legged_aghf.arrays import Array
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, leg_length
from legged_aghf.model.rotation import angles, quaternion_matrix
from legged_aghf.terrain.base import Terrain
from legged_aghf.viz import scene
from legged_aghf.viz.renderer import Film, Part
from legged_aghf.viz.terrain import terrain_quads

SIZE = 640, 400  # pixels
BACKENDS = "egl", "osmesa", "glfw"  # in the order in which they are tried, unless MUJOCO_GL names one
GROUND, GROUND_CELLS = 5.0, 30_000  # leg lengths of ground around the plan, and the most cells that show it
CAMERA_LAG = 0.5  # s over which the camera's motion is smoothed, so that it does not sway with the steps
AZIMUTH, ELEVATION = 72.0, -20.0  # degrees from the robot's heading: it is seen from its right, and a little behind
WALL_OPACITY = 0.3  # of sides that are higher than a leg is long, as they could hide the robot
DISTANCE = 2.6  # times the robot's height and leg length together


class CannotRenderError(Exception):
    """The meshes cannot be shown. The message is the reason, as a clause."""


def has_meshes(robot: Robot) -> bool:
    """Return whether a robot's file names any mesh."""
    return bool(robot.meshes) or any(map(scene.meshes_of, robot.legs))


def _file_of(uri: str) -> str:
    name = uri.partition("://")[2]
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    places = [os.path.join(prefix, "share", name) for prefix in prefixes] if uri.startswith("package:") else [name]
    if (found := next(filter(os.path.isfile, places), None)) is None:
        raise CannotRenderError(f"the mesh {uri} is not found")
    return found


def _film(robot: Robot, terrain: Terrain, plan: Plan, times: Array, size: tuple[int, int]) -> Film:
    length, feet = leg_length(robot), plan.feet.reshape(-1, 3)
    posed = [list(scene.Posture.at(robot, plan.sample(t)).meshes(robot)) for t in times]
    parts = [Part(_file_of(mesh.uri), mesh.scale, mesh.colour) for mesh, *_ in posed[0]]
    positions, rotations = (np.array([[each[k] for each in frame] for frame in posed]) for k in (1, 2))
    quads, colours = terrain_quads(
        terrain, scene.region(feet, GROUND * length), GROUND_CELLS, feet, length, closed=True
    )
    colours[np.ptp(quads[..., 2], axis=1) > length, 3] = WALL_OPACITY
    heading = np.unwrap(angles(quaternion_matrix(plan.orientation))[:, 2])
    width = CAMERA_LAG * len(plan.time) / plan.duration
    path = gaussian_filter1d(plan.position, width, axis=0, mode="nearest")
    heading = gaussian_filter1d(heading, 3 * width, mode="nearest")
    camera = np.column_stack([np.interp(times, plan.time, each) for each in (*path.T, np.degrees(heading) + AZIMUTH)])
    distance = DISTANCE * (length + scene.torso_box(robot)[1].max())
    return Film(size, parts, positions, rotations, quads, colours, camera, ELEVATION, distance)


def frames(
    robot: Robot, terrain: Terrain, plan: Plan, times: Array, size: tuple[int, int] = SIZE
) -> Iterator[Image.Image]:
    """Yield a frame for each of ``times`` [s], or raise ``CannotRenderError``."""
    if not all(map(importlib.util.find_spec, ("mujoco", "trimesh"))):
        raise CannotRenderError("that needs the extra `render`")
    with tempfile.TemporaryDirectory() as folder:
        job, log = Path(folder, "film"), Path(folder, "log")
        job.write_bytes(pickle.dumps(vars(_film(robot, terrain, plan, times, size))))
        for backend in [os.environ["MUJOCO_GL"]] if os.environ.get("MUJOCO_GL") else BACKENDS:
            done = 0
            for done, frame in enumerate(_rendered(job, log, backend, size), 1):  # noqa: B007
                yield frame
            if done == len(times):
                return
            reason = log.read_text(errors="replace").strip().rpartition("\n")[2][:200]
            if done or reason.startswith("the mesh"):
                raise CannotRenderError(reason or "MuJoCo stopped")
    raise CannotRenderError("MuJoCo finds no OpenGL; without a display, install libosmesa6")


def _rendered(job: Path, log: Path, backend: str, size: tuple[int, int]) -> Iterator[Image.Image]:
    path = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    environment = os.environ | {"MUJOCO_GL": backend, "PYTHONPATH": path}
    command, length = [sys.executable, "-m", "legged_aghf.viz.renderer", str(job)], 3 * size[0] * size[1]
    with (
        log.open("w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, env=environment) as child,
    ):
        assert child.stdout
        while len(pixels := child.stdout.read(length)) == length:
            yield Image.frombytes("RGB", size, pixels)
