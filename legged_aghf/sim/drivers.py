"""What each example controller needs of a dynamics model, computed by MuJoCo. On a robot, Pinocchio would do this."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from legged_aghf import optional
from legged_aghf.arrays import Array
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario
from legged_aghf.sim import controller, whole_body
from legged_aghf.sim.controller import Motion, Target

mujoco = optional.load("mujoco", "the robot cannot be simulated")
NEAR_SINGULAR = 0.1  # leg lengths per radian, under which a stretched leg's joints are not asked to accelerate its foot
SOLE_RIM, USABLE_FRICTION = 0.002, 0.9  # m of a sole's edge that a controller leaves alone; and its share of the grip


class Driver(ABC):
    """Runs a controller on a MuJoCo ``model`` and its ``data``, once for each step of the simulation."""

    def __init__(self, scenario: Scenario, model: Any, data: Any) -> None:
        self.robot, self.friction, self.model, self.data = scenario.robot, scenario.terrain.friction, model, data
        self.last_jacobians = self.foot_jacobians()

    def foot_jacobians(self) -> Array:
        """Return each foot's velocity and angular velocity (legs, 6, dofs) per rate of the base and of every joint."""
        jacobians = np.zeros((len(self.robot.legs), 6, self.model.nv))
        for leg, jacobian in enumerate(jacobians):
            mujoco.mj_jacSite(self.model, self.data, jacobian[:3], jacobian[3:], leg)
        return jacobians

    def jacobians_and_drifts(self) -> tuple[Array, Array]:
        """Return those Jacobians, and the feet's accelerations (legs, 6) if every rate stayed as it is."""
        before, self.last_jacobians = self.last_jacobians, self.foot_jacobians()
        return self.last_jacobians, (self.last_jacobians - before) @ self.data.qvel / self.model.opt.timestep

    def times_inertia(self, acceleration: Array) -> Array:
        """Return the mass matrix times a vector (dofs,)."""
        product = np.zeros(self.model.nv)
        mujoco.mj_mulM(self.model, self.data, product, acceleration)
        return product

    @abstractmethod
    def torques(self, target: Target, actual: Motion) -> Array:
        """Return the joints' torques [N m]."""


class PointFootDriver(Driver):
    """Runs ``controller.track``, with the torques that give the legs themselves their planned accelerations."""

    def torques(self, target: Target, actual: Motion) -> Array:
        robot, count, (whole, drifts) = self.robot, len(self.robot.legs), self.jacobians_and_drifts()
        jacobians = whole[:, :3, 6:].reshape(count, 3, count, 3)[range(count), :, range(count)]
        body = target.forces.sum(axis=0) / robot.mass + self.model.opt.gravity
        relative = (target.accelerations - body - drifts[:, :3])[..., None]
        transposed, damping = jacobians.swapaxes(1, 2), (NEAR_SINGULAR * leg_length(robot)) ** 2 * np.eye(3)
        joints = np.linalg.solve(transposed @ jacobians + damping, transposed @ relative)
        bias = self.times_inertia(np.concatenate([body, np.zeros(3), joints.ravel()])) + self.data.qfrc_bias
        model = jacobians, bias[6:].reshape(-1, 3)
        return controller.track(robot.mass, robot.inertia, self.friction, target, actual, *model).ravel()


class SoleDriver(Driver):
    """Runs ``whole_body.track``."""

    def __init__(self, scenario: Scenario, model: Any, data: Any) -> None:
        super().__init__(scenario, model, data)
        soles = (leg.sole.corners(-SOLE_RIM) for leg in self.robot.legs if leg.sole)
        self.edges = [whole_body.contact_edges(corners, USABLE_FRICTION * self.friction) for corners in soles]

    def torques(self, target: Target, actual: Motion) -> Array:
        data, dofs, (jacobians, drifts) = self.data, self.model.nv, self.jacobians_and_drifts()
        inertia = np.array([self.times_inertia(column) for column in np.eye(dofs)])
        turning = actual.rotation @ np.eye(3, dofs, 3)
        model = whole_body.Dynamics(inertia, data.qfrc_bias, jacobians, jacobians @ data.qvel, drifts, turning)
        return whole_body.track(self.robot.mass, self.edges, target, actual, model)
