"""A snapshot of the robot, its plan and the terrain, on which one decision is made."""

import math
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Current
from legged_aghf.executive.dispatch import Dispatcher
from legged_aghf.executive.map_store import MapStore
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.starts import staleness
from legged_aghf.executive.tracking import Track
from legged_aghf.executive.world import Measured, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.levels import seen_from
from legged_aghf.model.robot import per_leg
from legged_aghf.model.rotation import angles, matrix, quaternion_matrix
from legged_aghf.model.scenario import Scenario, State, heading
from legged_aghf.terrain.base import Terrain


@dataclass(frozen=True)
class Situation:
    """Everything that is known at the instant ``now`` [ns].

    Attributes:
        has_robot: a robot is there. Otherwise plans are only previews.
        measured: None if there is no odometry, or if it cannot be used; ``odom_fault`` then says why.
        feet: (legs, 3) [m] the best guess of where they are.
        edition: that of the ``terrain``, as ``MapStore`` counts them.
        tracks: what has newly appeared or is moving on it.
    """

    now: int
    settings: Settings
    has_robot: bool
    current: Current | None
    epoch: int
    measured: Measured | None
    odom_fault: PlanningError | None
    feet: Array
    terrain: Terrain
    edition: int
    tracks: tuple[Track, ...]

    @property
    def horizon(self) -> float:
        """How much walking [s] one published plan may hold; infinite if plans are published whole."""
        return self.settings.commit_horizon if self.has_robot and self.settings.commit_horizon else math.inf

    @property
    def still_tracks(self) -> list[Track]:
        """Those of the ``tracks`` that are at rest."""
        return [track for track in self.tracks if not track.velocity(self.now)]

    @property
    def follows_plan(self) -> bool:
        """Whether the robot is on a plan that is under way. With no odometry, it is taken to be on the last one."""
        current, measured = self.current, self.measured
        if not (current and measured):
            return bool(current)
        return self.now < current.end and current.tracking_error(measured) <= self.settings.max_tracking_error

    @classmethod
    def look(cls, base: Scenario, world: World, dispatcher: Dispatcher, ground: MapStore) -> "Situation":
        """Take a snapshot, for the robot of the ``base`` scenario."""
        current, epoch = dispatcher.current, dispatcher.epoch
        measured, now, fault = measurement(world)
        feet = _feet_at(base, current, measured, now)
        return cls(
            now,
            world.settings(),
            world.has_robot(),
            current,
            epoch,
            measured,
            fault,
            feet,
            ground.around(feet),
            ground.edition,
            ground.tracks(now),
        )


def feet_now(base: Scenario, world: World, current: Current | None) -> Array:
    """Return the best guess of where the feet (legs, 3) [m] are. It is quicker than a whole snapshot."""
    measured, now, _ = measurement(world)
    return _feet_at(base, current, measured, now)


def state_now(base: Scenario, world: World, current: Current | None) -> State:
    """Return the best guess of the robot's pose: as measured, else as planned, else the scenario's start."""
    measured, now, _ = measurement(world)
    if current and not measured:
        planned = current.plan.sample(current.elapsed(now))
        return State(planned.position, angles(quaternion_matrix(planned.orientation)))
    return measured.state if measured else base.start


def measurement(world: World) -> tuple[Measured | None, int, PlanningError | None]:
    """Return the newest measurement if it can be used, the time [ns], and else what is wrong with it."""
    try:
        measured, now = world.measure(), world.now()
        if measured and (stale := staleness(measured, now, world.settings())):
            raise PlanningError("bad_start", Failure(Cause.STALE_ODOMETRY, stale))
    except PlanningError as error:
        return None, world.now(), error
    return measured, now, None


def _feet_at(base: Scenario, current: Current | None, measured: Measured | None, now: int) -> Array:
    if current and not measured:
        return current.plan.sample(current.elapsed(now)).feet
    return _feet_of(base, measured.state if measured else base.start)


def _feet_of(base: Scenario, state: State) -> Array:
    """Return the feet (legs, 3) [m] that were measured, or else the nominal ones."""
    if all(len(state.feet.get(leg.name, ())) == 3 for leg in base.robot.legs):
        return np.array([state.feet[leg.name] for leg in base.robot.legs])
    rotation = matrix(np.array([0.0, 0.0, heading(state)]) if state.rpy is None else state.rpy)
    feet = per_leg(base.robot, "nominal") @ rotation.T
    feet[:, : len(state.position)] += state.position
    if len(state.position) == 2:
        feet[:, 2] = np.nan_to_num(base.terrain.elevation(feet[:, :2], seen_from(base, state)))
    return feet
