"""A biped on soles sways from foot to foot. Its route is laid out from where it would be without that."""

import numpy as np

from legged_aghf.arrays import interpolate
from legged_aghf.model.gait import patterns
from legged_aghf.model.plan import Join
from legged_aghf.model.robot import has_soles, pendulum_time, per_leg
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.planar_geometry import turned


def without_sway(scenario: Scenario) -> State:
    """Return the scenario's start. One that joins a walk on soles is averaged over a gait cycle of that walk."""
    start, robot = scenario.start, scenario.robot
    if not (isinstance(start, Join) and has_soles(robot)):
        return start
    plan, period = start.plan, patterns(robot)["walk"].period * pendulum_time(robot)
    # The middle between the feet moves on at each step, and does not sway.
    feet = interpolate(plan.time, plan.feet, start.time + period * np.linspace(-0.25, 0.25, 9)).mean(axis=1)
    middle = feet[:, :2].mean(axis=0) - turned(per_leg(robot, "nominal")[:, :2].mean(axis=0), heading(start))
    velocity = (feet[-1] - feet[0]) / (period / 2)
    return State(np.append(middle, start.position[2]), start.rpy, None, velocity, start.angular_velocity)
