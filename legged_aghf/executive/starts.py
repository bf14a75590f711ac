"""Where and when the next plan starts."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, norm
from legged_aghf.errors import PlanningError
from legged_aghf.executive.current import Current
from legged_aghf.executive.goals import in_plane
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.world import SECOND, Measured
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.gait import Gait
from legged_aghf.model.placement import Placement
from legged_aghf.model.plan import committed_until
from legged_aghf.model.robot import Robot, leg_length, pendulum_time
from legged_aghf.model.rotation import angles, matrix, quaternion_matrix
from legged_aghf.model.scenario import State, heading
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.floors import LOOK_UP

LIFTED = 0.15  # leg lengths. A measured foot this far over the map is in the air; less may be the map's own error
STILL = 0.07  # leg lengths per pendulum time, 0.12 m/s for a Go2. More lets a walking robot pass for a standing one
#: A robot is still recovering its balance, and needs its steps, if its velocity error in leg lengths per
#: pendulum time plus its tilt error [rad] is larger than this.
REELING = 0.3
FALLEN = 1.0  # rad from upright
SLOW_JOINTS = 2.5  # s for which the joint angles of a robot at rest hold, as some drivers send them at 1 Hz


@dataclass(frozen=True)
class Start:
    """Where the next plan starts, which ``source`` that came from, and any ``warning`` about it.

    The robot is there at ``stamp``. If it ``can_wait``, it stays there, and any later stamp will do.
    """

    state: State
    source: str
    stamp: int = 0
    can_wait: bool = True
    warning: str = ""


def tilt(state: State) -> float:
    """Return a measured state's angle [rad] from upright."""
    assert state.rpy is not None
    return float(np.arccos(np.clip(matrix(state.rpy)[2, 2], -1, 1)))


def is_still(robot: Robot, measured: Measured) -> bool:
    """Return whether the measured robot stands still, and is not stepping."""
    return measured.speed < STILL * leg_length(robot) / pendulum_time(robot)


def staleness(measured: Measured, now: int, settings: Settings) -> str:
    """Return what is wrong with the age of the odometry; empty if nothing is."""
    age = (now - measured.when) / SECOND
    if abs(age) <= settings.state_timeout:
        return ""
    return (
        f"odom is {age:.2f} s old, and state_timeout is {settings.state_timeout:g} s, so the robot's place is not "
        "known; check odom's publisher, its clock and use_sim_time"
    )


def start_on_plan(current: Current, terrain: Terrain, gait: Gait | None, now: int, earliest: int) -> Start:
    """Return a start on the current plan, no sooner than ``earliest`` [ns]. Raises if the way there is blocked."""
    t = current.join_time(earliest, gait)
    for fault in current.faults(terrain, max(current.elapsed(now), 0.0), committed_until(current.plan, t) + 1e-6):
        detail = f"on the new map the current plan fails before another can take over: {fault}"
        raise PlanningError("infeasible", Failure(Cause.CONSTRAINT, detail, fault.name, place=fault.place))
    return Start(current.plan.state_at(t), "plan", current.instant(t), t == current.plan.duration)


def start_beside_plan(current: Current, measured: Measured, gait: Gait | None, earliest: int) -> Start | None:
    """Return a start for a robot that walks its plan at an offset; None while it is still off balance."""
    robot, state = current.scenario.robot, measured.state
    assert state.rpy is not None
    planned, t = current.plan.sample(current.elapsed(measured.when)), current.join_time(earliest, gait)
    rotation = matrix(np.array([0.0, 0.0, heading(state) - angles(quaternion_matrix(planned.orientation))[2]]))
    rotation = np.eye(3) if robot.planar else rotation
    drift = state.velocity - rotation @ planned.velocity
    leaning = matrix(state.rpy)[:, 2] - (rotation @ quaternion_matrix(planned.orientation))[:, 2]
    if norm(drift[:2]) * pendulum_time(robot) / leg_length(robot) + norm(leaning) > REELING:
        return None
    there = state.position + drift * (earliest - measured.when) / SECOND
    moved = Placement(rotation, (there - rotation @ planned.position) * (1, not robot.planar, 0)).plan(current.plan)
    return Start(moved.state_at(t), "odom", max(current.instant(t), earliest), can_wait=False)


def measured_start(
    robot: Robot, terrain: Terrain, measured: Measured, last: Current | None, settings: Settings
) -> Start:
    """Return a start where the robot stands. ``last`` is the last plan that was sent."""
    state, still = measured.state, is_still(robot, measured)
    if (angle := tilt(state)) > FALLEN:
        detail = f"odom has the robot {np.degrees(angle):.0f} degrees from upright"
        raise PlanningError("bad_start", Failure(Cause.FALLEN, detail, advice=("put it back on its feet",)))
    near = max(settings.max_tracking_error, Settings.max_tracking_error)
    arrived = (
        last is not None
        and measured.when >= last.end - settings.state_timeout * SECOND
        and last.tracking_error(measured) <= near
    )
    if not (still or arrived):
        detail = f"odom or joint_states has the robot moving at {measured.speed:.2f} m/s, on no plan of this node"
        advice = ("send the goal again once it stands",)
        raise PlanningError("bad_start", Failure(Cause.OFF_PLAN, detail, "moving", advice))
    feet, warning = _feet(measured, terrain, leg_length(robot), last if arrived else None, still, settings)
    state = replace(state, feet=feet)
    return Start(in_plane(state, state.position[1]) if robot.planar else state, "odom", warning=warning)


def _feet(
    measured: Measured, terrain: Terrain, length: float, ended: Current | None, still: bool, settings: Settings
) -> tuple[dict[str, Array], str]:
    """Return the feet of a standing robot, and a warning if joint states were heard but could not be used."""
    feet, fault, age = dict(measured.state.feet), measured.joints_fault, (measured.when - measured.joints_when) / SECOND
    if feet and age > max(settings.state_timeout, SLOW_JOINTS * still):
        feet, fault = {}, f"they are {age:.1f} s older than odom"
    if (
        feet
        and ended
        and measured.joints_when < ended.instant(max(phases[-1:, 0].sum() for phases in ended.plan.stance))
    ):
        return {leg: place[:2] for leg, place in zip(ended.plan.legs, ended.plan.feet[-1], strict=True)}, ""
    down = {
        leg: place[:2]
        if place[2] - terrain.elevation(place[:2], place[2] + LOOK_UP * length) > LIFTED * length
        else place
        for leg, place in feet.items()
    }
    return down, fault and f"joint_states cannot be used, as {fault}; the plan starts from nominal feet"
