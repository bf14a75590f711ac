"""The curve that the flow starts from."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.kept import latest
from legged_aghf.model.robot import Robot, weight
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.steps.base_motion import BaseMotion
from legged_aghf.planning.steps.posture import Posture
from legged_aghf.planning.steps.schedule import Schedule


def first_curve(robot: Robot, schedule: Schedule, base: BaseMotion, posture: Posture) -> Array:
    """Return the body gliding along the base motion in its natural posture, its weight shared by the loaded feet."""
    curve = Parts(latest(schedule.prepared, "support", None, _support, robot, schedule).copy())
    curve.position[:, :2], curve.position[:, 2] = base.pose[:, :2], posture.height
    curve.velocity[:, :2], curve.angles[:] = base.rate[:, :2], posture.angles
    curve.feet[:] = curve.position[:, None] + posture.feet
    return curve.array


def _support(robot: Robot, schedule: Schedule) -> Array:
    """Return a curve that has nothing but the forces."""
    curve = Parts.zeros(len(schedule.times), len(robot.legs))
    support = schedule.loaded / np.maximum(schedule.loaded.sum(axis=1, keepdims=True), 1)
    supported_time = max(schedule.shares @ support.sum(axis=1), 1e-9)  # flight must be made up for in stance
    curve.forces[..., 2] = weight(robot) * support * schedule.duration / supported_time
    return curve.array
