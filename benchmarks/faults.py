"""Episodes in which one thing fails: the node, a map, the odometry, the clock or a client's order of messages.

A Go2 is sent 5.5 m, over level ground or up two steps. A wall or a pit lies across its way, which the map shows only
from 1.2 m. So a robot that walks on after the fault has a collision or a fall.
"""

import signal
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Transform, Twist, Vector3
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from benchmarks.rig import Rig, appearing, rig
from legged_aghf.arrays import Array, norm
from legged_aghf.ros.messages.maps import cloud_message
from legged_aghf.ros.runtime import latched

GOAL = 5.5  # m along x
MAP_RANGE = 6.0  # m, so that the goal is on the map
#: The robot must stand this long [s] after a fault, and is then watched for this much longer.
ALLOWED, WATCHED = 5.0, 2.0
#: The robot counts as walking while its CoM is faster than this [m/s].
WALKING = 0.05
FAULT_PLACES = 0.2, 1.5  # m along x, between which a fault strikes
OBSTACLE_PLACES = 4.3, 4.8  # m along x: further from any fault than the robot walks in its horizon


def _signal(loop: Rig, number: signal.Signals) -> None:
    process = loop.client.children.pop("planner_node")
    loop.planner.callback(process.kill)  # a frozen process would not end by itself
    process.send_signal(number)


def _silence_map(loop: Rig) -> None:
    loop.robot.sensor = lambda _: None


def _spoil_maps(loop: Rig) -> None:
    loop.robot.map_frame = "nowhere"


def _share_map(loop: Rig) -> None:
    """Start a second mapper, which sees only level floor."""
    xy = 0.04 * np.mgrid[-25:150, -40:40].reshape(2, -1).T
    cloud = cloud_message(np.column_stack([xy, np.zeros(len(xy))]), Header(frame_id="odom"))
    publisher = loop.client.create_publisher(PointCloud2, "terrain", 1)
    loop.client.create_timer(0.3, lambda: publisher.publish(cloud))


def _spoil_mask(loop: Rig) -> None:
    loop.client.create_publisher(OccupancyGrid, "keepout", latched()).publish(OccupancyGrid())


def _shift_odometry(loop: Rig, error: float | None) -> None:
    loop.robot.odometry_error = error


def _set_clock_back(loop: Rig) -> None:
    loop.robot.simulation.data.time -= 0.2


def _send_goals_and_stop(loop: Rig) -> None:
    for y in (0.2, -0.2, 0.0):
        loop.client.send_goal(GOAL, y)
    loop.stop()


def _send_moving_goal(loop: Rig) -> None:
    """Send a goal 1.2 m ahead that is passed at 0.8 m/s, and nothing after it."""
    x = float(loop.robot.position[0]) + 1.2
    z = float(loop.robot.truth.elevation(np.array([x, 0.0]))) + 0.28
    point = MultiDOFJointTrajectoryPoint(
        transforms=[Transform(translation=Vector3(x=x, z=z))], velocities=[Twist(linear=Vector3(x=0.8))]
    )
    loop.client.send(loop.goal_states, MultiDOFJointTrajectory(points=[point]))


#: What can go wrong while the robot walks.
IN_MID_WALK: dict[str, Callable[[Rig], None]] = {
    "SIGKILL": partial(_signal, number=signal.SIGKILL),
    "SIGHUP": partial(_signal, number=signal.SIGHUP),
    "frozen node": partial(_signal, number=signal.SIGSTOP),
    "silent map": _silence_map,
    "refused maps": _spoil_maps,
    "two mappers": _share_map,
    "refused mask": _spoil_mask,
    "silent odometry": partial(_shift_odometry, error=None),
    "NaN odometry": partial(_shift_odometry, error=np.nan),
    "odometry jump": partial(_shift_odometry, error=0.4),
    "clock step": _set_clock_back,
    "overtaking stop": _send_goals_and_stop,
    "moving goal": _send_moving_goal,
}
#: What can be missing from the start. The robot must then not set off at all.
AT_THE_START = {"no map": _silence_map, "no odometry": IN_MID_WALK["silent odometry"]}
FAULTS = IN_MID_WALK | AT_THE_START


def episode(fault: str, rng: np.random.Generator, verbose: bool = False) -> tuple[str, float]:
    """Return how an episode with this fault ended, and for how long [s] the robot walked after the fault."""
    x = rng.uniform(*OBSTACLE_PLACES)
    kind = {"hole": True} if rng.random() < 0.5 else {"height": 0.8}
    obstacle: dict[str, Any] = {"x": [x, x + 0.7], **kind}
    steps = []
    if fault != "moving goal" and rng.random() < 0.5:
        rise = rng.uniform(0.05, 0.1)
        steps = [{"x": [1.0, 3.2], "height": rise}, {"x": [1.5, 2.7], "height": 2 * rise}]
    with rig([*steps, obstacle]) as loop:
        robot = loop.robot
        robot.delay, robot.map_range = 0.01, MAP_RANGE
        robot.sensor = appearing(robot, [obstacle], 1.2)
        if fault in AT_THE_START:
            AT_THE_START[fault](loop)
        loop.run(1.0)
        loop.client.send_goal(GOAL, 0.0)
        if fault in IN_MID_WALK:
            place = rng.uniform(*FAULT_PLACES)
            loop.run(20.0, lambda: robot.position[0] > place)
            if robot.position[0] < place:
                return "never reached its fault", 0.0
            IN_MID_WALK[fault](loop)
        struck = len(robot.track)
        loop.run(ALLOWED + WATCHED)
        walked = _walking_time(np.array(robot.track[struck:]))
        problems = {
            "fell": robot.fell,
            "collided": robot.collided,
            "walked on": walked > (ALLOWED if fault in IN_MID_WALK else 0.0),
        }
        end = next((name for name, happened in problems.items() if happened), "stood")
        if end != "stood" or verbose:
            print(steps, obstacle, *(status["message"] for status in loop.client.statuses), robot.collided, sep="\n  ")
        return end, walked


def _walking_time(track: Array) -> float:
    """Return the time [s] from a track's first row until the robot last walked. Rows hold the time and the CoM."""
    speeds = norm(np.diff(track[:, 1:3], axis=0)) / np.diff(track[:, 0])
    return float((track[1:, 0] - track[0, 0])[speeds > WALKING].max(initial=0.0))
