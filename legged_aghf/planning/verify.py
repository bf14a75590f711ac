"""Judge a plan by its samples alone, against the raw ground. Nothing here trusts the flow or its mesh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array, dot, norm, subdivide
from legged_aghf.model import links as kinematics
from legged_aghf.model.plan import Join, Plan, committed_until, contact_onward
from legged_aghf.model.robot import foot_centre, leg_length, per_leg, weight
from legged_aghf.model.rotation import angles, matrix, quaternion_matrix, wrap
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.planning.replay import drift
from legged_aghf.planning.schedule import Phases
from legged_aghf.terrain.footholds import STEEPEST, normals, patch

MAP_DRIFT = 0.06  # leg lengths


@dataclass(frozen=True)
class Violation:
    """The worst point of one check, which holds if ``excess <= tolerance``.

    ``relative`` is the excess in the robot's own scale: leg lengths, weights, radians or shares of a limit.
    """

    name: str
    excess: float
    tolerance: float
    unit: str
    relative: float
    time: float
    leg: str | None

    @property
    def broken(self) -> bool:
        """Whether the check fails; NaN does."""
        return not self.excess <= self.tolerance

    def __str__(self) -> str:
        amount = f" by {self.excess:.3g} {self.unit}" if np.isfinite(self.excess) else ""
        return f"{self.name}{f' of leg {self.leg}' if self.leg else ''} is violated{amount} at t = {self.time:.2f} s"


class Verifier:
    """The checks of one plan. Tolerances are those of docs/method.md."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario, self.robot, self.terrain, self.plan = scenario, scenario.robot, scenario.terrain, plan
        self.turn = quaternion_matrix(plan.orientation)
        self.scales = {"m": leg_length(self.robot), "N": weight(self.robot)}
        self.planted = contact_onward(plan)[:-1]
        self.stances, self.swings = Phases.where(self.planted), Phases.where(~self.planted)

    def _worst(
        self,
        name: str,
        excess: Array,
        tolerance: float,
        unit: str,
        at: tuple[Array, Array | None] | None = None,
        scale: float | None = None,
    ) -> Iterator[Violation]:
        """Report the largest of ``excess``: (n,), (n, legs), or (m,) with its samples and legs in ``at``."""
        if excess.size:
            i = int(excess.argmax())
            if at is None:
                sample, leg = divmod(i, excess.shape[1]) if excess.ndim == 2 else (i, None)
            else:
                sample, leg = at[0][i], None if at[1] is None else at[1][i]
            value, who = float(excess.flat[i]), None if leg is None else self.plan.legs[leg]
            yield Violation(
                name,
                value,
                tolerance,
                unit,
                value / (scale or self.scales.get(unit, 1.0)),
                float(self.plan.time[sample]),
                who,
            )

    def everything(self) -> list[Violation]:
        """Return the worst point of every check."""
        return [*self._motion(), *self._ends(), *self.against_ground(), *self._legs(), *self._joints()]

    def _motion(self) -> Iterator[Violation]:
        position, velocity, orientation, spin = drift(self.robot, self.plan, self.turn)
        yield from self._worst("replayed position", norm(position), 5e-4, "m")
        yield from self._worst("replayed velocity", norm(velocity), 5e-4, "m/s")
        yield from self._worst("replayed orientation", norm(orientation), 2e-3, "rad")
        yield from self._worst("replayed spin", norm(spin), 8e-3, "rad/s")
        if self.robot.max_tilt is not None:
            tilt = np.arccos(np.clip(self.turn[:, 2, 2], -1, 1))
            yield from self._worst("tilt", tilt - self.robot.max_tilt, 5e-3, "rad", scale=self.robot.max_tilt)

    def _ends(self) -> Iterator[Violation]:
        plan = self.plan
        for end, state, k in (("start", self.scenario.start, 0), ("goal", self.scenario.goal, len(plan.time) - 1)):
            places = [plan.position[k, : len(state.position)] - state.position]
            places += [plan.feet[k, plan.legs.index(leg), : len(place)] - place for leg, place in state.feet.items()]
            turned = (
                abs(wrap(angles(self.turn[k])[2] - heading(state)))
                if state.rpy is None
                else np.abs(matrix(state.rpy) - self.turn[k]).max()
            )
            speeds = np.concatenate(
                [plan.velocity[k] - state.velocity, plan.angular_velocity[k] - state.angular_velocity]
            )
            for what, error, tolerance, unit in (
                ("position", np.abs(np.concatenate(places)).max(), 5e-4, "m"),
                ("orientation", turned, 2e-3, "rad"),
                ("velocity", np.abs(speeds).max(), 2e-3, "m/s"),
            ):
                yield Violation(f"{end} {what}", float(error), tolerance, unit, float(error), float(plan.time[k]), None)

    def against_ground(
        self, since: float = 0.0, until: Array | float = np.inf, live: bool = False
    ) -> Iterator[Violation]:
        """Check all that the terrain decides, from ``since`` to ``until`` [s], which may be one time per leg.

        A foot that already stands is taken as a fact. A step that was planned on an earlier map may be off this one by
        ``MAP_DRIFT``, since live maps waver: that is every step if ``live``, else those that a join finishes.
        """
        plan, terrain, stances, start = self.plan, self.terrain, self.stances, self.scenario.start
        waver, until = MAP_DRIFT * self.scales["m"], np.zeros(len(plan.legs)) + until
        earlier = np.full(len(plan.legs), np.inf if live else -1.0)
        if isinstance(start, Join) and not live:
            earlier = committed_until(start.plan, start.time) - start.time + 1e-6
        holds, landing = plan.feet[stances.first, stances.leg], plan.time[stances.first]
        measured = np.array([len(start.feet.get(leg, ())) == 3 for leg in plan.legs])
        stands = (landing <= since) & (measured[stances.leg] | live)
        ahead, old = ~stands & (landing <= until[stances.leg]), landing <= earlier[stances.leg]

        at, (gradient, roughness) = (stances.first[ahead], stances.leg[ahead]), patch(terrain, holds[:, :2])
        sunk = terrain.elevation(holds[:, :2]) - holds[:, 2]
        gap = np.where(np.isnan(sunk), np.inf, np.abs(sunk)) - waver * old
        yield from self._worst("ground contact", gap[ahead], 0.9 * terrain.height_tolerance, "m", at)
        yield from self._worst(
            "edge margin", (roughness - waver * old)[ahead], 0.95 * terrain.height_tolerance, "m", at
        )
        yield from self._worst("foothold steepness", np.arctan(norm(gradient[ahead])) - STEEPEST, 0.0, "rad", at)

        gradient[roughness > terrain.height_tolerance] = 0.0
        sample, leg = np.nonzero(np.append(ahead | (not live), False)[stances.index])
        force, normal = plan.forces[sample, leg], normals(gradient)[stances.index[sample, leg]]
        friction = np.tan(min(np.arctan(terrain.friction) + terrain.normal_tolerance * (4 if live else 0.5), 1.55))
        pressing = dot(force, normal)
        sliding = norm(force - pressing[:, None] * normal)
        yield from self._worst("friction", sliding - friction * pressing, 8e-4 * self.scales["N"], "N", (sample, leg))
        yield from self._worst("push-only contact", -pressing, 8e-4 * self.scales["N"], "N", (sample, leg))

        sample, leg = np.nonzero(~self.planted & (plan.time[:-1, None] >= since) & (plan.time[:-1, None] < until))
        # Where the map puts such a foot under the ground, its next swing starts that deep.
        liftoff = self.swings.first[self.swings.index[sample, leg]]
        start_depth = np.append(np.fmax(sunk, 0.0) * (stands | old), 0.0)[stances.index[liftoff, leg]]
        leaving = norm(plan.feet[sample, leg] - plan.feet[liftoff, leg]) < 2 * start_depth
        allowed = np.maximum(start_depth * leaving, waver * (plan.time[sample] < earlier[leg] - 2e-6))
        k, depth = self._depth(plan.feet[sample, leg], plan.feet[sample + 1, leg])
        yield from self._worst(
            "foot clearance", depth - allowed[k], 0.8 * terrain.height_tolerance, "m", (sample[k], leg[k])
        )
        sample = np.flatnonzero((plan.time[:-1] >= since) & (plan.time[:-1] < until.min()))
        k, depth = self._depth(plan.position[sample], plan.position[sample + 1])
        yield from self._worst(
            "body clearance", depth + self.robot.body_clearance - waver * live, 1e-3, "m", (sample[k], None)
        )

    def _depth(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Return points all along segments (m, 3), as each one's segment and its depth [m] under the ground."""
        if not len(start):
            return np.empty(0, int), np.empty(0)
        if np.isinf(self.terrain.detail):  # over a plane, a segment is deepest at an end
            ends = np.concatenate([start, end])
            return np.arange(len(ends)) % len(start), self.terrain.elevation(ends[:, :2]) - ends[:, 2]
        pieces = np.clip(np.nan_to_num(np.ceil(norm((end - start)[:, :2]) / self.terrain.detail)), 1, 200).astype(int)
        k, u = subdivide(np.empty(len(start) + 1), pieces)
        points = start[k] + u[:, None] * (end - start)[k]
        return k, np.fmax(self.terrain.elevation(points[:, :2]) - points[:, 2], -1e9)

    def _legs(self) -> Iterator[Violation]:
        plan, robot, swings = self.plan, self.robot, self.swings
        from_hip = (plan.feet - plan.position[:, None]) @ self.turn - per_leg(robot, "hip")
        length, reach, step = norm(from_hip), per_leg(robot, "reach"), norm(np.diff(plan.feet, axis=0))
        force = norm(plan.forces)
        yield from self._worst("reach", length - reach[:, 1], 1e-3, "m")
        yield from self._worst("least reach", reach[:, 0] - length, 1e-3, "m")
        yield from self._worst("no slip", step * self.planted, 1e-7, "m")
        yield from self._worst("no force in swing", force * (swings.index >= 0), 0.0, "N")
        if robot.min_foot_drop is not None:
            yield from self._worst("foot drop", from_hip[..., 2] + robot.min_foot_drop, 1e-3, "m")
        if robot.max_force is not None:
            yield from self._worst(
                "force limit", force - robot.max_force, 8e-4 * self.scales["N"], "N", scale=robot.max_force
            )
        if robot.max_foot_speed is not None:
            speed = step / np.diff(plan.time)[:, None] - robot.max_foot_speed
            yield from self._worst("foot speed", speed, 5e-3 * robot.max_foot_speed, "m/s", scale=robot.max_foot_speed)
        if len(swings.leg):
            heights, first = plan.feet[..., 2].T.ravel(), swings.leg * len(plan.time) + swings.first
            last = first + swings.last - swings.first
            apex = np.maximum.reduceat(heights, np.column_stack([first, last]).ravel())[::2]
            whole = (swings.first > 0) & (swings.last < len(plan.time) - 1)
            short = robot.swing_height - (apex - np.maximum(heights[first], heights[last]))
            yield from self._worst("swing height", short[whole], 3e-3, "m", (swings.first[whole], swings.leg[whole]))

    def _joints(self) -> Iterator[Violation]:
        plan, column = self.plan, 0
        if plan.joints is None:
            return
        outside, overload, short = np.empty((3, *plan.feet.shape[:2]))
        for i, leg in enumerate(self.robot.legs):
            assert leg.links
            ranges, torques = kinematics.joint_limits(leg.links)
            mine, column = slice(column, column + len(torques)), column + len(torques)
            q = plan.joints.position[:, mine]
            outside[:, i] = np.maximum(q - ranges[:, 1], ranges[:, 0] - q).max(axis=1)
            overload[:, i] = (np.abs(plan.joints.torque[:, mine]) / torques).max(axis=1) - 1
            short[:, i] = norm(
                kinematics.forward(leg.links, q)[:, -1] - foot_centre(leg, plan.position, self.turn, plan.feet[:, i])
            )
        yield from self._worst("joint range", outside, 1e-3, "rad")
        yield from self._worst("joint torque", overload, 1e-3, "of its limit")
        yield from self._worst("joint reach", short, 1e-4, "m")
