"""Walk a plan in the simulator, or put the simulator in a loop with the executive."""

import numpy as np
from executive_helpers import World
from helpers import require, trip

import legged_aghf as la
from legged_aghf.executive.world import SECOND, Measured
from legged_aghf.model.robot import leg_length
from legged_aghf.model.rotation import angles
from legged_aghf.sim.reference import Reference
from legged_aghf.sim.simulation import Simulation
from legged_aghf.terrain.clouds.conversion import ground_in_cloud

require("mujoco")


def walk(scenario, plan):
    """Return the simulated CoM's greatest distance from the plan, and the body's greatest tilt."""
    simulation, errors, tilts = Simulation(scenario), [], []
    simulation.follow(Reference.of(plan, stamp=0.3))
    while simulation.time < plan.duration + 1.0:
        simulation.advance(0.01)
        errors.append(np.linalg.norm(simulation.data.subtree_com[1] - plan.sample(simulation.time - 0.3).position))
        tilts.append(np.arccos(min(simulation.measure().rotation[2, 2], 1.0)))
    return max(errors), max(tilts)


class SimulatedWorld(World):
    """A world whose clock drives the simulator. The executive sees the true ground only through ``sensor``, at 5 Hz."""

    def __init__(self, truth, **settings):
        super().__init__(trip(truth.robot), **settings)
        self.truth, self.simulation, self.began = truth, Simulation(truth), self.time
        self.sensor, self.map_due, self.collided = lambda points: points, self.time, False

    @property
    def position(self):
        return self.simulation.data.qpos[:3].copy()

    def wait(self, seconds):
        super().wait(seconds)
        while (behind := (self.time - self.began) / SECOND - self.simulation.time) > 1e-3:
            self.simulation.advance(min(behind + 1e-4, 0.01))
            self.collided |= self.simulation.touches_with_body()

    def measure(self):
        motion, robot = self.simulation.measure(), self.truth.robot
        feet = {leg.name: place for leg, place in zip(robot.legs, motion.feet, strict=True)}
        spin = motion.spin
        state = la.State(motion.position, angles(motion.rotation), None, motion.velocity, spin, feet)
        speed = np.linalg.norm(motion.velocity) + leg_length(robot) * abs(spin[2])
        return Measured(self.time, state, float(max(speed, np.abs(motion.foot_velocities).max())), self.time)

    def has_robot(self):
        return True

    def prepare(self, part, whole):
        record = super().prepare(part, whole)

        def send(stamp):
            record(stamp)
            self.simulation.follow(Reference.of(part, (stamp - self.began) / SECOND))

        return send

    def run(self, seconds, each=lambda: None):
        super().run(seconds, lambda: (self._look_around(), each()))

    def run_out(self):
        """Go on until the last plan has been over for a second."""
        began = self.time
        while self.time < max(began, self.parts[-1][1] + self.parts[-1][2].duration * SECOND) + SECOND:
            assert self.time < began + 40 * SECOND
            self.run(0.1)

    def assert_stands(self, at=None):
        assert not self.collided, self.reports
        assert np.linalg.norm(self.simulation.data.qvel[:3]) < 0.02, self.reports
        if at is not None:
            np.testing.assert_allclose(self.position[:2], at, atol=0.04, err_msg=str(self.reports))

    def _look_around(self):
        if self.time < self.map_due:
            return
        self.map_due = self.time + SECOND // 5
        xy = 0.04 * (np.rint(self.position[:2] / 0.04) + np.mgrid[-90:91, -90:91].reshape(2, -1).T + 0.5)
        if (points := self.sensor(np.column_stack([xy, self.truth.terrain.elevation(xy)]))) is not None:
            seen = points[~np.isnan(points[:, 2])]
            self.executive.ground.hear(ground_in_cloud(seen, None, self.executive.feet().mean(axis=0)))
