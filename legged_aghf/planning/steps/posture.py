"""How high and how tilted the body naturally is over its footholds."""

from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.model.robot import Robot, leg_length, per_leg
from legged_aghf.model.scenario import Scenario
from legged_aghf.plane import as_complex, turned
from legged_aghf.planning.steps.base_motion import BaseMotion
from legged_aghf.planning.steps.footholds import Footholds
from legged_aghf.planning.steps.schedule import Schedule

LEVEL_UP_TO = 0.06  # the gradient up to which the torso stays level: more hides noise, and costs reach
TILT_SHARE = 0.75  # of max_tilt, or of 1 rad if that is less; the rest is for sway
SHORT_BASELINE = 0.25  # leg lengths. Feet closer together than this say little about the slope


@dataclass(frozen=True)
class Posture:
    """The CoM's ``height`` (nodes,) [m], ``angles`` (nodes, 3) and ``feet`` (nodes, legs, 3) from it [m]."""

    height: Array
    angles: Array
    feet: Array


def natural_posture(scenario: Scenario, schedule: Schedule, base: BaseMotion, footholds: Footholds) -> Posture:
    """Return the nominal stance, tilted to the plane through the feet."""
    robot, stances, nominal = scenario.robot, schedule.stances, per_leg(scenario.robot, "nominal")
    legs = np.unique(stances.leg)
    if len(legs):
        own = [stances.leg == leg for leg in legs]
        ground = np.array([np.interp(schedule.times, base.stance_times[j], footholds.position[j, 2]) for j in own]).T
    else:  # no foot ever lands
        legs, ground = np.zeros(1, int), np.nan_to_num(scenario.terrain.elevation(base.pose[:, None, :2]))

    # The plane's slope in body axes, by damped least squares.
    arms = nominal[legs, :2] - nominal[legs, :2].mean(axis=0)
    damping = (SHORT_BASELINE * leg_length(robot)) ** 2 * np.eye(2)
    slope = ground @ arms @ np.linalg.inv(arms.T @ arms + damping)
    slope -= np.clip(slope, -LEVEL_UP_TO, LEVEL_UP_TO)
    steepest = np.tan(TILT_SHARE * min(robot.max_tilt or 1.0, 1.0))
    slope *= (steepest / np.maximum(norm(slope), steepest))[:, None]

    depth = nominal[:, 2] + slope @ nominal[:, :2].T
    angles = np.column_stack([np.arctan(slope[:, 1]), -np.arctan(slope[:, 0]), base.pose[:, 2]])
    feet = np.concatenate([base.nominal_feet, depth[..., None]], axis=2)
    return Posture((ground - depth[:, legs]).mean(axis=1), angles, feet)


def pose_over(robot: Robot, feet: Array, near_yaw: float) -> Array:
    """Return the x, y and yaw (3,) at which the nominal stance fits ``feet`` (legs, 2) [m] best."""
    nominal = per_leg(robot, "nominal")[:, :2]
    fit = np.vdot(as_complex(nominal - nominal.mean(axis=0)), as_complex(feet)) * np.exp(-1j * near_yaw)
    yaw = near_yaw + (float(np.angle(fit)) if len(feet) > 2 and not robot.planar else 0.0)  # two feet stand staggered
    return np.append((feet - turned(nominal, yaw)).mean(axis=0), yaw)
