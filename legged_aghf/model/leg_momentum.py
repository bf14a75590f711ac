"""How the legs' own mass turns the torso, which a plan for one rigid body leaves out."""

import numpy as np

from legged_aghf.arrays import Array, apply_transposed, cross
from legged_aghf.model.body import leg_frames
from legged_aghf.model.links import link_masses
from legged_aghf.model.robot import Robot, foot_centre, inverse_inertia, pendulum_time

#: A leg as two point masses: the shares of the thigh's and the calf's mass at the knee, and of the calf's at the foot.
#: These match a Go2's links, whose motors are all at the hip.
THIGH_AT_KNEE, CALF_AT_KNEE, CALF_AT_FOOT = 0.15, 0.45, 0.55
BANDWIDTH = 2.5  # rad per pendulum time, of a controller that corrects the attitude while any foot is down


def attitude_drift(robot: Robot, time: Array, position: Array, rotation: Array, feet: Array, grounded: Array) -> Array:
    """Return the rotation vector (n, 3) [rad], in body axes, from the planned attitude to the one to expect.

    The planned forces fix the whole robot's angular momentum, so what the legs take of it, the torso lacks. On the
    ground a controller corrects that, and in flight nothing does. The drift is zero for a robot without links.

    Args:
        time, position, rotation, feet: (n,) [s], the CoM (n, 3) [m], body to world (n, 3, 3), and (n, legs, 3) [m].
        grounded: (n - 1,) whether any foot is down in each interval.
    """
    swept = np.zeros((len(time) - 1, 3))  # the integral of the legs' angular momentum over each interval
    for i, leg in enumerate(robot.legs):
        if leg.links:
            *_, thigh, calf = link_masses(leg.links, robot.mass / len(robot.legs))
            centre = foot_centre(leg, position, rotation, feet[:, i])
            knee, foot = leg_frames(leg, centre)[0][:, 2], leg.hip + centre
            swept += (THIGH_AT_KNEE * thigh + CALF_AT_KNEE * calf) * cross(knee[:-1], knee[1:])
            swept += CALF_AT_FOOT * calf * cross(foot[:-1], foot[1:])
    reaction, steps = -apply_transposed(inverse_inertia(robot), swept), np.diff(time)

    drift, correcting = np.zeros((len(time), 3)), np.zeros(3)
    for k, (h, gain) in enumerate(zip(steps, grounded * BANDWIDTH / pendulum_time(robot), strict=True)):
        # One implicit Euler step of a critically damped PD law.
        correcting -= h * gain**2 * (drift[k] + reaction[k]) + 2 * gain * reaction[k]
        correcting /= (1 + gain * h) ** 2
        drift[k + 1] = drift[k] + reaction[k] + h * correcting
    return drift
