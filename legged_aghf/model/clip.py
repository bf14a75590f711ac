"""A plan at a fixed rate, in MuJoCo's coordinates: a reference motion for training a controller."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array, apply_transposed, cross
from legged_aghf.atomic import atomic_write
from legged_aghf.errors import invalid
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import Robot, joint_names
from legged_aghf.model.rotation import quaternion_matrix

FASTEST_RATE = 10_000.0  # Hz


@dataclass(frozen=True, eq=False)
class Clip:
    """A motion at n evenly spaced times, in SI units.

    Attributes:
        time: (n,) from 0 to the last such time that is within the plan.
        joint_names: those of the legs, and then any that are held still.
        qpos: (n, 7 + joints) the base link's position, its quaternion w x y z, and the joints' angles.
        qvel: (n, 6 + joints) its velocity in world axes, its angular velocity in its own axes, and the joints' rates.
        leg_names, contacts: the legs, and (n, legs) whether each foot is on the ground.
    """

    time: Array
    joint_names: tuple[str, ...]
    qpos: Array
    qvel: Array
    leg_names: tuple[str, ...]
    contacts: Array

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fields atomically, as an ``.npz`` file that needs no pickle."""
        names: dict[str, Any] = {key: np.array(getattr(self, key), str) for key in ("joint_names", "leg_names")}
        with atomic_write(path) as file:
            np.savez(file, **vars(self) | names)


def checked_rate(rate: float) -> float:
    """Return a clip's rate [Hz], or raise ``invalid``."""
    return limits.positive("the rate", rate, high=FASTEST_RATE)


def clip(robot: Robot, plan: Plan, rate: float) -> Clip:
    """Return a plan for this robot at ``rate`` samples a second."""
    if not (isinstance(robot, Robot) and isinstance(plan, Plan)):
        raise invalid("clip() takes a Robot, a Plan for it, and a rate")
    if plan.status != "solved":
        raise invalid("this trajectory failed verification, so no clip is made of it")
    names = plan.joints.names if plan.joints else ()
    if plan.legs != tuple(leg.name for leg in robot.legs) or list(names) != joint_names(robot):
        raise invalid(f"the plan is not for robot {robot.name}: its legs or its joints have other names")
    if not names:
        raise invalid(
            f"robot {robot.name} has no links, so a clip would have no joints; import its URDF, or save the plan"
        )
    rate = checked_rate(rate)
    now = plan.sample(time := np.arange(int(plan.duration * rate + 1e-6) + 1) / rate)
    rotation = quaternion_matrix(now.orientation)
    com_from_base = rotation @ robot.com_offset
    qpos = [now.position - com_from_base, np.roll(now.orientation, 1, axis=1)]
    qvel = [now.velocity - cross(now.angular_velocity, com_from_base), apply_transposed(rotation, now.angular_velocity)]
    assert now.joints
    held = np.tile(list(now.joints.held.values()), (len(time), 1))
    names += tuple(now.joints.held)
    qpos += [now.joints.position, held]
    qvel += [now.joints.velocity, np.zeros(held.shape)]
    return Clip(time, names, np.hstack(qpos), np.hstack(qvel), plan.legs, now.contact)
