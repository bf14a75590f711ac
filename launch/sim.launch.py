"""Start the planner, a MuJoCo robot and RViz. Takes the arguments of planner.launch.py too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from legged_aghf.ros.params_file import launch_values

DEFAULT_SCENARIO = "go2_stairs"


def _choose_scenario(context: LaunchContext) -> None:
    given = context.launch_configurations
    given["scenario"] = launch_values(given, ("scenario",)).get("scenario", DEFAULT_SCENARIO)


def _simulator(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    shared = launch_values(given, ("scenario", "robot", "frame_id"))
    return [
        Node(
            package="legged_aghf",
            executable="sim_node",
            namespace=given.get("namespace", ""),
            parameters=[{name: ParameterValue(text, value_type=str) for name, text in shared.items()}],
            output="screen",
            on_exit=Shutdown(),
        )
    ]


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    planner = PythonLaunchDescriptionSource(str(Path(__file__).with_name("planner.launch.py")))
    scenario = f"Gives the robot, terrain and start; by default that of params_file, or {DEFAULT_SCENARIO}"
    actions = [
        DeclareLaunchArgument("scenario", default_value="", description=scenario),
        DeclareLaunchArgument("rviz", default_value="true", description="Open the shipped RViz view"),
        OpaqueFunction(function=_choose_scenario),
        IncludeLaunchDescription(planner, launch_arguments={"use_sim_time": "true"}.items()),
        OpaqueFunction(function=_simulator),
    ]
    return LaunchDescription([GroupAction(actions)])  # the group keeps its defaults from files that are included later
