"""The simulated robot under the example controller, advanced in lock step."""

from dataclasses import replace

import numpy as np

from legged_aghf import optional
from legged_aghf.arrays import Array, cross
from legged_aghf.errors import invalid
from legged_aghf.model.gait import Gait
from legged_aghf.model.levels import level_of
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.sim.controller import NEAR, Motion, Target, mismatch, track
from legged_aghf.sim.reference import Reference
from legged_aghf.sim.world import model_xml
from legged_aghf.tasks.goal import plan
from legged_aghf.terrain.shapes import Boxes

mujoco = optional.load("mujoco", "the robot cannot be simulated")

NEAR_SINGULAR = 0.1  # leg lengths per radian, under which a stretched leg's joints are not asked to accelerate its foot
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
        self.robot, self.friction = scenario.robot, scenario.terrain.friction
        self.area = _simulated_area(scenario)
        self.model = mujoco.MjModel.from_xml_string(model_xml(self.robot, scenario.terrain, self.area))
        self.data = mujoco.MjData(self.model)
        self.radii = np.array([(0.0, 0.0, leg.links.foot_radius) for leg in self.robot.legs if leg.links])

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
        self.jacobians = self._foot_jacobians()  # of the last step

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
            off = mismatch(new, self.measure()[0])
            if min(off, mismatch(new, old)) > NEAR:
                self.rejected.append(f"it is {off:.2f} m from the robot")
                del self.references[1]
            else:
                del self.references[0]
        return self.references[0]

    def measure(self) -> tuple[Motion, Array]:
        """Return the true motion, with the feet's lowest points, and the leg Jacobians (legs, 3, 3) in world axes."""
        data, count = self.data, len(self.robot.legs)
        rotation = data.xmat[1].reshape(3, 3).copy()
        whole = self._foot_jacobians()
        own = whole[..., 6:].reshape(count, 3, count, 3)[range(count), :, range(count)]
        mujoco.mj_subtreeVel(self.model, data)  # of the whole robot: in a leap, the torso is a tenth faster at take-off
        body = data.subtree_com[1].copy(), data.subtree_linvel[1].copy(), rotation, rotation @ data.qvel[3:6]
        return Motion(*body, data.site_xpos - self.radii, whole @ data.qvel), own

    def _foot_jacobians(self) -> Array:
        """Return each foot's velocity (legs, 3, dofs) per rate of the floating base and of every joint."""
        whole = np.zeros((len(self.robot.legs), 3, self.model.nv))
        for leg, jacobian in enumerate(whole):
            mujoco.mj_jacSite(self.model, self.data, jacobian, None, leg)
        return whole

    def _inverse_dynamics(self, target: Target, jacobians: Array) -> Array:
        """Return the torques (legs, 3) [N m] that give the legs themselves their planned accelerations."""
        data, whole = self.data, self._foot_jacobians()
        centripetal, self.jacobians = (whole - self.jacobians) @ data.qvel / self.model.opt.timestep, whole
        body = target.forces.sum(axis=0) / self.robot.mass + self.model.opt.gravity
        relative = (target.accelerations - body - centripetal)[..., None]
        transposed, damping = jacobians.swapaxes(1, 2), (NEAR_SINGULAR * leg_length(self.robot)) ** 2 * np.eye(3)
        joints = np.linalg.solve(transposed @ jacobians + damping, transposed @ relative)
        torques = np.zeros(self.model.nv)
        mujoco.mj_mulM(self.model, data, torques, np.concatenate([body, np.zeros(3), joints.ravel()]))
        return (torques + data.qfrc_bias)[6:].reshape(-1, 3)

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
            target, (actual, jacobians) = self.reference().at(self.time), self.measure()
            bias = self._inverse_dynamics(target, jacobians)
            self.data.ctrl[:] = track(
                self.robot.mass, self.robot.inertia, self.friction, target, actual, jacobians, bias
            ).ravel()
            mujoco.mj_step2(self.model, self.data)
            mujoco.mj_step1(self.model, self.data)
