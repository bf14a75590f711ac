"""The settings of a running planner, which are the node's parameters: one table from which they are declared."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model.gait import Gait, fit_gait, stepping_gait
from legged_aghf.model.levels import level_of
from legged_aghf.model.robot import Robot
from legged_aghf.model.scenario import Scenario, State, heading

BUILT_IN_SCENARIO = "go2_in_place"  # serves if the user names none
OWN_TIMES = "stance"  # the value of `gait` that stands for the scenario's stance times


def _parameter(default: Any, description: str, span: tuple[float, float] | None = None, fixed: bool = False) -> Any:
    return field(default=default, metadata={"description": description, "span": span, "fixed": fixed})


@dataclass(frozen=True)
class Settings:
    """The parameters' values. Those that name a file are fixed, so that nothing on the network can open one."""

    scenario: str = _parameter(
        "", "File or shipped name: the robot, gait, first terrain and first start; if empty, a Go2", fixed=True
    )
    robot: str = _parameter(
        "", "Preset, robot file, URDF or 'robot_description', in place of the scenario's robot", fixed=True
    )
    frame_id: str = _parameter(
        "odom", "The frame of the outputs, into which inputs are transformed; z is up", fixed=True
    )
    base_frame: str = _parameter(
        "", "The TF frame of the robot's base link; if empty, base_link or else the child frame of odom", fixed=True
    )
    plan_on_start: bool = _parameter(False, "Plan the scenario's own goal at once", fixed=True)
    nav2_actions: bool = _parameter(False, "Serve Nav2's actions, in place of a running Nav2", fixed=True)
    gait: str = _parameter("", "A gait's name, or 'stance' for the scenario's own times; starts as the scenario's")
    friction: float = _parameter(0.6, "Coulomb coefficient; starts as the scenario's", (0.001, 10.0))
    speed: float = _parameter(
        0.0, "Metres a second on easy ground, 0 for the gait's own; starts as the scenario's", (0.0, 100.0)
    )
    leaps: bool = _parameter(False, "Leap where no step will do, and let a fast trot fly; starts as the scenario's")
    time_budget: float = _parameter(30.0, "Seconds that one goal may take; starts as the scenario's", (0.001, 3600.0))
    lead_time: float = _parameter(0.05, "Least seconds from publishing a plan to its stamp", (0.001, 10.0))
    commit_horizon: float = _parameter(
        3.0, "Seconds of walking in one published plan, which a stop follows; 0 publishes whole plans", (0.0, 3600.0)
    )
    state_timeout: float = _parameter(0.5, "Seconds for which odom and joint_states count as fresh", (0.001, 60.0))
    max_tracking_error: float = _parameter(
        0.15, "Metres from its plan past which the robot is stopped, and the next plan starts from odom", (0.0, 100.0)
    )
    goal_tolerance: float = _parameter(
        0.15, "Metres from its goal within which a robot at rest has arrived; a radian is a leg length", (0.001, 100.0)
    )
    keep_distance: float = _parameter(
        0.5, "Metres kept from what has newly appeared or is moving on the map; 0 turns this off", (0.0, 2.0)
    )
    map_timeout: float = _parameter(
        0.0, "Seconds without a map until a stop; 0 goes by the maps' own rate, and -1 is never", (-1.0, 3600.0)
    )
    flat_ground: bool = _parameter(False, "Let a robot walk on level ground that no map has shown, until one comes")
    blind_radius: float = _parameter(
        0.0, "Metres around the first stance in which ground never seen is the plane of its feet", (0.0, 10.0)
    )
    explore: bool = _parameter(False, "Walk toward a goal beyond the map, and go on as the map grows")
    cell_size: float = _parameter(
        0.0, "The largest map cell for a terrain cloud, in metres; 0 leaves it to the node", (0.0, 10.0)
    )
    grid_map_layer: str = _parameter("elevation", "The layer of grid_map that holds the heights")
    joint_effort: bool = _parameter(True, "Put torques in joint_trajectory; joint_trajectory_controller rejects them")
    show_flow: bool = _parameter(False, "Show the curve deforming while a solve runs")
    loop_playback: bool = _parameter(False, "Play a finished plan again and again in the markers")


def named_gait(scenario: Scenario, name: str) -> Gait:
    """Return the gait that a value of the setting ``gait`` stands for."""
    own, name = scenario.gait, name.strip().lower()
    if name == OWN_TIMES and own.stance is None:
        raise invalid(f"gait '{OWN_TIMES}' needs a scenario with stance times")
    return own if name in ("", own.name or OWN_TIMES) else fit_gait(name, scenario.robot, None)


def with_robot(scenario: Scenario, robot: Robot) -> Scenario:
    """Put another robot in a scenario. Heights and feet were the old robot's, and its gait may not fit."""
    start, goal = (
        State(end.position[:2], yaw=heading(end), level=level_of(scenario.robot, scenario.terrain, end))
        for end in (scenario.start, scenario.goal)
    )
    try:
        gait, duration = fit_gait(scenario.gait, robot, scenario.duration), scenario.duration
    except PlanningError:
        gait, duration = Gait(stepping_gait(robot)), None
    return replace(
        scenario,
        robot=robot,
        gait=gait,
        start=start,
        goal=goal,
        duration=duration,
        keyframes=(),
        via=scenario.via if not robot.planar else np.empty((0, 2)),
    )
