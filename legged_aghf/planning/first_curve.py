"""The curve that the flow starts from."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.model.robot import weight
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.route import Footholds, Route


def first_curve(route: Route, holds: Footholds) -> Array:
    """Return the body gliding along the straight line in its natural posture, its weight shared by the loaded feet."""
    scenario, schedule = route.scenario, route.schedule
    curve = Parts.zeros(len(schedule.times), len(scenario.robot.legs))
    height, curve.angles[:], feet = route.posture(holds)
    curve.position[:], curve.velocity[:, :2] = np.column_stack([route.pose[:, :2], height]), route.rate[:, :2]
    curve.feet[:] = curve.position[:, None] + feet
    support = schedule.loaded / np.maximum(schedule.loaded.sum(axis=1, keepdims=True), 1)
    curve.forces[..., 2] = (
        weight(scenario.robot) * support * schedule.duration / max(schedule.shares @ support.sum(axis=1), 1e-9)
    )
    return curve.array


def straight_line(times: Array, curve: Array) -> Array:
    """Return the paper's first curve: every state linear in time between the ends of ``curve``."""
    return curve[0] + (times / times[-1])[:, None] * (curve[-1] - curve[0])
