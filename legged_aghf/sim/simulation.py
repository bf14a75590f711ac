"""The simulated robot under the example controller, advanced in lock step."""

from dataclasses import replace

import numpy as np

from legged_aghf import optional
from legged_aghf.arrays import Array, cross
from legged_aghf.errors import invalid
from legged_aghf.model.gait import Gait
from legged_aghf.model.levels import level_of
from legged_aghf.model.robot import has_soles
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.sim.controller import NEAR, Motion, mismatch
from legged_aghf.sim.drivers import PointFootDriver, SoleDriver
from legged_aghf.sim.reference import Reference
from legged_aghf.sim.world import model_xml
from legged_aghf.tasks.goal import plan
from legged_aghf.terrain.shapes import Boxes

mujoco = optional.load("mujoco", "the robot cannot be simulated")

SURROUNDINGS = 3.0  # m of ground around the scenario's start and goal
BUILDING = 15.0  # m from those, within which all boxes are simulated if some are slabs


def _simulated_area(scenario: Scenario) -> Array:
    """Return the lowest and highest x and y (2, 2) [m] of the ground around a trip, with any stairs that it needs."""
    terrain, ends = scenario.terrain, np.array([scenario.start.position[:2], scenario.goal.position[:2]])
    area = np.array([np.floor(ends.min(axis=0)) - SURROUNDINGS, np.ceil(ends.max(axis=0)) + SURROUNDINGS])
    if isinstance(terrain, Boxes) and terrain.has_slabs:
        for axis, cuts in enumerate(terrain.tiles()[:2]):
            near = cuts[np.abs(cuts - ends[:, axis].mean()) < BUILDING]
            area[:, axis] = (
                np.floor(near.min(initial=area[0, axis] + 1)) - 1,
                np.ceil(near.max(initial=area[1, axis] - 1)) + 1,
            )
    return area


class Simulation:
    """Starts standing at the scenario's start.

    Attributes:
        area: (2, 2) the lowest and highest x and y of the simulated ground [m].
        rejected: why each plan that the controller did not take was rejected.
    """

    def __init__(self, scenario: Scenario) -> None:
        if mujoco is None:
            raise invalid(f"the simulation needs a MuJoCo that works; {optional.install_advice('mujoco')}")
        self.robot = scenario.robot
        self.area = _simulated_area(scenario)
        self.model = mujoco.MjModel.from_xml_string(model_xml(self.robot, scenario.terrain, self.area))
        self.data = mujoco.MjData(self.model)
        self.radii = np.array([(0.0, 0.0, leg.links.foot_radius if leg.links else 0.0) for leg in self.robot.legs])

        here = State(
            scenario.start.position[:2],
            yaw=heading(scenario.start),
            feet=scenario.start.feet,
            level=level_of(self.robot, scenario.terrain, scenario.start),
        )
        standing = plan(
            replace(scenario, gait=Gait("stand"), start=here, goal=replace(here, feet={}), duration=None, keyframes=())
        )
        assert standing.joints
        self.references = [Reference.of(standing, -np.inf)]
        self.rejected: list[str] = []
        self.data.qpos[:] = [
            *standing.position[-1],
            *np.roll(standing.orientation[-1], 1),
            *standing.joints.position[-1],
        ]
        mujoco.mj_forward(self.model, self.data)
        self.driver = (SoleDriver if has_soles(self.robot) else PointFootDriver)(scenario, self.model, self.data)

    @property
    def time(self) -> float:
        """The simulated time [s]."""
        return float(self.data.time)

    def follow(self, reference: Reference) -> None:
        """Take a plan. It comes into force at its stamp, and ends every earlier one, unless it is elsewhere."""
        self.references = [*(old for old in self.references if old.stamp < reference.stamp), reference]

    def reference(self) -> Reference:
        """Return the plan in force."""
        while len(self.references) > 1 and self.references[1].stamp <= self.time:
            old, new = (reference.at(self.time).motion for reference in self.references[:2])
            off = mismatch(new, self.measure())
            if min(off, mismatch(new, old)) > NEAR:
                self.rejected.append(f"it is {off:.2f} m from the robot")
                del self.references[1]
            else:
                del self.references[0]
        return self.references[0]

    def measure(self) -> Motion:
        """Return the true motion, with the feet's lowest points."""
        data, jacobians = self.data, self.driver.foot_jacobians()
        rotation, soles = data.xmat[1].reshape(3, 3).copy(), data.site_xmat.reshape(-1, 3, 3).copy()
        mujoco.mj_subtreeVel(self.model, data)  # of the whole robot: in a leap, the torso is a tenth faster at take-off
        body = data.subtree_com[1].copy(), data.subtree_linvel[1].copy(), rotation, rotation @ data.qvel[3:6]
        feet = data.site_xpos - self.radii, jacobians[:, :3] @ data.qvel
        return Motion(*body, *feet, soles if has_soles(self.robot) else None)

    def base(self) -> tuple[Array, Array, Array, Array]:
        """Return the base link's position, its quaternion x y z w, and its velocity and spin in its own axes."""
        rotation, spin, offset = self.data.xmat[1].reshape(3, 3), self.data.qvel[3:6].copy(), self.robot.com_offset
        velocity = self.data.qvel[:3] @ rotation - cross(spin, offset)
        return self.data.qpos[:3] - rotation @ offset, np.roll(self.data.qpos[3:7], -1), velocity, spin

    def joints(self) -> tuple[Array, Array, Array]:
        """Return the joints' angles [rad], rates [rad/s] and torques [N m]."""
        return self.data.qpos[7:].copy(), self.data.qvel[6:].copy(), self.data.actuator_force.copy()

    def touches_with_body(self) -> bool:
        """Return whether anything but a foot is on the ground."""
        feet = [self.model.geom(f"foot{leg}").id for leg in range(len(self.robot.legs))]
        return not np.isin(self.data.contact.geom, feet).any(axis=1).all()

    def advance(self, seconds: float) -> None:
        """Run the controller and the physics for this long."""
        for _ in range(round(seconds / self.model.opt.timestep)):
            self.data.ctrl[:] = self.driver.torques(self.reference().at(self.time), self.measure())
            mujoco.mj_step2(self.model, self.data)
            mujoco.mj_step1(self.model, self.data)
