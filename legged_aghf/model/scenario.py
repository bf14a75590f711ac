"""One planning problem: robot, terrain, gait, start and goal."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from legged_aghf import limits
from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid, match_name
from legged_aghf.limits import number, numbers, positive, store
from legged_aghf.model.gait import Gait, fit_gait
from legged_aghf.model.keyframes import Keyframe, checked_keyframes
from legged_aghf.model.robot import Robot, has_soles
from legged_aghf.model.rotation import wrap
from legged_aghf.terrain.base import Terrain


@dataclass(frozen=True, eq=False)
class State:
    """A start or a goal, in world axes and SI units.

    Attributes:
        position: the CoM's x, y and z; or x and y, for a natural standing height.
        rpy: roll, pitch and yaw. Or give ``yaw`` (default 0) and leave roll and pitch to the planner.
        feet: for some legs, x and y on the ground. In a start, x, y and z says that the foot is measured to be
            there, whatever the terrain says.
        level: with only x and y, and several floors: the height [m] near which the floor is. With None it is the lowest
            floor that has room for the robot.
        foot_yaws: in a start on soles, which way [rad] some of them point, if not the body's way.
    """

    position: Array
    rpy: Array | None = None
    yaw: float | None = None
    velocity: Array = field(default_factory=lambda: np.zeros(3))
    angular_velocity: Array = field(default_factory=lambda: np.zeros(3))
    feet: Mapping[str, Array] = field(default_factory=dict)
    level: float | None = field(default=None, kw_only=True)
    foot_yaws: Mapping[str, float] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        store(self, position=numbers("position", self.position, (2,), (3,)))
        for key in ("velocity", "angular_velocity"):
            store(self, **{key: numbers(key, getattr(self, key), (3,))})
            limits.within_limit(key, math.hypot(*getattr(self, key)), 100.0)
        limits.instance("feet", self.feet, Mapping)
        store(self, feet={leg: numbers(f"foot {leg}", place, (2,), (3,)) for leg, place in self.feet.items()})
        if self.level is not None:
            if len(self.position) == 3:
                raise invalid("give a level or a z, not both; the z tells the floor already")
            store(self, level=number("level", self.level))
        if self.yaw is not None:
            store(self, yaw=number("yaw", self.yaw))
        if self.rpy is not None:
            if self.yaw is not None:
                raise invalid("give rpy or yaw, not both")
            store(self, rpy=numbers("rpy", self.rpy, (3,)))


@dataclass(frozen=True, eq=False)
class FreeGoal(State):
    """A goal whose x, y and yaw are left to the flow. An ordinary ``State`` pins them.

    Attributes:
        radius: how far [m] from this pose the plan may end. A radian of yaw counts as one leg length.
        weight: of the cost of ending away from this pose, per squared leg length or radian.
    """

    radius: float = math.inf
    weight: float = 0.0


def is_at_rest(state: State) -> bool:
    """Return whether a state has neither linear nor angular velocity."""
    return not (np.count_nonzero(state.velocity) or np.count_nonzero(state.angular_velocity))


def heading(state: State) -> float:
    """Return a state's yaw [rad], however it was given."""
    return float(state.yaw or 0.0 if state.rpy is None else state.rpy[2])


@dataclass(frozen=True)
class PaperFlow:
    """The paper's own flow: fixed lambda (``penalty``), run until ``s_max``, logistic step of sharpness ``alpha``."""

    penalty: float = 1e6
    s_max: float = 1e4
    alpha: float = 1e3

    def __post_init__(self) -> None:
        store(self, **{key: positive(f"paper {key}", getattr(self, key)) for key in ("penalty", "s_max", "alpha")})


@dataclass(frozen=True)
class Solver:
    """Optional settings: ``time_budget`` [s], ``mesh_step`` [s] (default: from the leg length), the paper's flow."""

    time_budget: float = 30.0
    mesh_step: float | None = None
    paper: PaperFlow | None = None

    def __post_init__(self) -> None:
        store(self, time_budget=positive("time_budget", self.time_budget))
        if self.paper is not None:
            limits.instance("paper", self.paper, PaperFlow)
        if self.mesh_step is not None:
            store(self, mesh_step=positive("mesh_step", self.mesh_step, 0.002, 0.5))


@dataclass(frozen=True)
class Weights:
    """Factors on the planner's own costs: 1 is the default, and 0 turns a cost off. docs/files.md describes each."""

    force: float = 1.0
    force_rate: float = 1.0
    acceleration: float = 1.0
    posture: float = 1.0
    attitude: float = 1.0
    angular_rate: float = 1.0
    swing: float = 1.0
    route: float = 1.0

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            store(self, **{name: number(f"the weight {name}", getattr(self, name), 0.0, limits.WEIGHT)})


@dataclass(frozen=True, eq=False)
class Scenario:
    """What to plan. ``gait`` may be given as a name.

    Attributes:
        duration: [s]; the planner's choice if None.
        via: (m, 2) x and y [m] of points that the route passes, in order; or (m, 3), with the level of each.
        speed: [m/s] to cruise at on easy ground, as far as the gait allows; the natural one if None.
        keyframes: poses, or parts of poses, that the body takes at given times. They need a ``duration``.
        leaps: the planner may add flight to a gait, and leap where no step will do.
    """

    robot: Robot
    terrain: Terrain
    gait: Gait
    start: State
    goal: State
    duration: float | None = None
    solver: Solver = Solver()
    via: Array = field(default_factory=lambda: np.empty((0, 2)))
    speed: float | None = None
    keyframes: Sequence[Keyframe] = ()
    weights: Weights = Weights()
    leaps: bool = False

    def __post_init__(self) -> None:
        for key, kind in (
            ("robot", Robot),
            ("terrain", Terrain),
            ("start", State),
            ("goal", State),
            ("solver", Solver),
            ("weights", Weights),
            ("leaps", bool),
        ):
            limits.instance(key, getattr(self, key), kind)
        if self.duration is not None:
            store(self, duration=positive("duration", self.duration, 0.01, limits.DURATION))
        store(self, gait=fit_gait(self.gait, self.robot, self.duration))
        store(self, keyframes=checked_keyframes(self.keyframes, self.duration, self.robot.planar))
        self._check_steering()
        if has_soles(self.robot):
            self._check_soles()
        names = [leg.name for leg in self.robot.legs]
        for end, state in (("start", self.start), ("goal", self.goal)):
            feet = {match_name(f"leg in {end} feet", leg, names): place for leg, place in state.feet.items()}
            if len(feet) < len(state.feet):
                raise invalid(f"{end} feet name a leg twice: {', '.join(state.feet)}")
            if list(feet) != list(state.feet):
                store(self, **{end: replace(state, feet=feet)})
            if state.rpy is not None:  # roll and yaw become one at a quarter turn of pitch
                limits.within_limit(f"the size of the {end}'s pitch", abs(wrap(state.rpy[1])), 1.5, "rad")
            if self.robot.planar:
                self._check_plane(end, state)
        if any(len(place) == 3 for place in self.goal.feet.values()):
            raise invalid("goal feet are [x, y]; their height is the ground's")

    def _check_soles(self) -> None:
        if self.gait.optimise or self.solver.paper:
            raise invalid("a robot with soles has fixed contact times and the usual flow; leave out optimise and paper")
        if self.gait.stance is not None:
            times = np.vstack(list(self.gait.stance.values()))
            times = times[times[:, 0].argsort()]
            if (
                np.append(times[:, 0], self.duration or 0.0) > np.maximum.accumulate(np.append(0.0, times[:, 1])) + 1e-9
            ).any():
                raise invalid("a robot with soles does not leap; its stance times must always have a foot down")
        store(self, leaps=False)

    def _check_steering(self) -> None:
        count = len(self.via) if hasattr(self.via, "__len__") else 1
        limits.within_limit("the number of via points", count, limits.VIA_POINTS)
        points = self.via if hasattr(self.via, "__iter__") else [self.via]
        via = [numbers("each via point", point, (2,), (3,)) for point in points]
        if len({len(point) for point in via}) > 1:
            raise invalid("give a level for every via point, or for none")
        store(self, via=np.array(via) if via else np.empty((0, 2)))
        if count and (self.robot.planar or self.gait.name in (None, "stand")):
            raise invalid("via needs a 3D robot and a named gait that steps; any other keeps the straight line")
        stops = [self.start.position[:2], *self.via[:, :2], self.goal.position[:2]]
        distance = sum(itertools.starmap(math.dist, itertools.pairwise(stops)))
        limits.within_limit(
            f"the distance from start to goal{' by the via points' * bool(count)}", distance, limits.DISTANCE, "m"
        )
        if self.speed is not None:
            store(self, speed=positive("speed", self.speed, 0.01, 100.0))
            if self.duration is not None or self.gait.cycles is not None:
                raise invalid("give speed, or duration and cycles; each of those sets the speed too")

    def _check_plane(self, end: str, state: State) -> None:
        y = self.start.position[1]
        sideways = [state.position[1] - y, state.velocity[1], *(place[1] - y for place in state.feet.values())]
        turned = [wrap(heading(state)), 0.0 if state.rpy is None else state.rpy[0], *state.angular_velocity[::2]]
        if np.abs(sideways + turned).max() > 1e-7:
            raise PlanningError(
                f"bad_{end}", f"the {end} leaves the planar robot's x-z plane; keep y = {y:g}, with no roll or yaw"
            )


def has_fixed_duration(scenario: Scenario) -> bool:
    """Return whether a plan must last exactly the scenario's ``duration``."""
    return scenario.duration is not None and scenario.gait.optimise != "duration"


def may_retime(scenario: Scenario) -> bool:
    """Return whether the flow may change the contact times. Given ones stay exact, unless the user frees them."""
    is_free = scenario.gait.stance is None or scenario.gait.optimise is not None
    return is_free and scenario.solver.paper is None and not has_soles(scenario.robot)


def may_leap(scenario: Scenario) -> bool:
    """Return whether a long flight is the planner's own choice, so that it must see to the landing."""
    return scenario.leaps or scenario.gait.optimise is not None
