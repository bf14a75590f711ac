"""How far a goal has got along its poses, and which of them the next plan should cover."""

import math
from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, accumulate, norm
from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import apart
from legged_aghf.model.levels import level_of
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State

#: One plan covers at most this many metres of straight lines, and this many poses. Planning time grows with length, and
#: each replan pays it again, so a longer mission is planned as the robot goes.
LONGEST_STRETCH, MOST_POSES = 60.0, 100
SAME_POSE = 0.5  # leg lengths. A pose this near to the one before it is passed anyway, and would only bend the route
LOOK_BACK = 2.0  # s on a walk before its stop, within which a robot that lagged behind may have come to rest


@dataclass(frozen=True)
class Mission:
    """A goal's ``poses``, and the last plan for it that was not a stop, called its ``walk``.

    Attributes:
        passes: (m,) the instants [ns] at which the first m poses were or will be passed. The walk reaches no others.
        left_at: the time [s] on the walk at whose place a stop has left the robot.
    """

    poses: tuple[State, ...]
    walk: Current
    passes: Array
    left_at: float = math.inf

    def time_on_walk(self, now: int) -> float:
        """Return the time [s] on the walk that the robot has reached at ``now`` [ns]."""
        return max(min(self.walk.elapsed(now), self.left_at, self.walk.plan.duration), 0.0)

    def next_pose(self, now: int) -> int:
        """Return the index of the pose that the robot is heading for at ``now`` [ns]."""
        reached = min(now, self.walk.instant(self.time_on_walk(now)))
        return min(int(np.count_nonzero(self.passes <= reached)), len(self.poses) - 1)

    def remaining(self, now: int, speed: float) -> tuple[float, float]:
        """Return the distance [m] and the time [s] left. Beyond the walk, they are straight lines at this ``speed``."""
        plan, t = self.walk.plan, self.time_on_walk(now)
        walked = accumulate(norm(np.diff(plan.position[:, :2], axis=0)))
        beyond = straight_distance(plan.position[-1], self.poses[len(self.passes) :])
        return float(walked[-1] - np.interp(t, plan.time, walked)) + beyond, plan.duration - t + beyond / speed

    def stopped_by(self, stop: Current) -> "Mission":
        """Return the mission after a stop has taken over from its walk."""
        plan, t = self.walk.plan, self.time_on_walk(stop.stamp)
        around = (plan.time >= t - LOOK_BACK) & (plan.time <= t + stop.plan.duration)
        off = norm(plan.position[around] - stop.plan.position[-1])
        return replace(self, left_at=float(plan.time[around][off.argmin()]))


def straight_distance(position: Array, poses: tuple[State, ...]) -> float:
    """Return the length [m] of the straight lines from a position through some poses."""
    return float(norm(np.diff([position[:2], *(pose.position[:2] for pose in poses)], axis=0)).sum())


def next_stretch(start: State, poses: tuple[State, ...], first: int) -> range:
    """Return the indices of the poses that one plan should cover, from a start before the ``first`` of them."""
    places = [start.position[:2], *(pose.position[:2] for pose in poses[first : first + MOST_POSES])]
    distances = np.cumsum(norm(np.diff(places, axis=0)))
    return range(first, first + max(int(np.count_nonzero(distances <= LONGEST_STRETCH)), 1))


def via_points(start: State, passed: tuple[State, ...], end: State, length: float) -> Array:
    """Return a scenario's ``via`` (m, 2) or (m, 3) for the poses that are ``passed`` between a start and an end."""

    def is_same(one: State, other: State) -> bool:
        return apart(one, other, length, turns=False) < SAME_POSE

    kept = [start]
    for pose in passed:
        if not is_same(kept[-1], pose):
            kept.append(pose)
    while len(kept) > 1 and is_same(kept[-1], end):
        kept.pop()
    points = [[*pose.position[:2], *([] if pose.level is None else [pose.level])] for pose in kept[1:]]
    return np.array(points) if points else np.empty((0, 2))


def passing_times(scenario: Scenario, walk: Current, poses: tuple[State, ...], since: float) -> list[float]:
    """Return the instants [ns] at which a walk passes some poses in order, from its time ``since`` [s] on."""
    plan, length = walk.plan, leg_length(scenario.robot)
    first, floor, instants = int(plan.time.searchsorted(since - 1e-6)), plan.feet[..., 2].mean(axis=1), []
    for pose in poses:
        off = norm(plan.position[first:, :2] - pose.position[:2])
        if scenario.terrain.has_slabs and pose.level is not None:
            off += np.maximum(np.abs(floor[first:] - level_of(scenario.robot, scenario.terrain, pose)) - length, 0)
        # A patrol may pass one place twice, so take the nearest point of the first approach.
        is_near = off < off.min() + length
        comes = int(is_near.argmax())
        leaves = comes + int(np.append(is_near[comes:], False).argmin())
        first += comes + int(off[comes:leaves].argmin())
        instants.append(float(walk.instant(plan.time[first])))
    return instants
