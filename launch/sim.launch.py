"""Start the planner, a MuJoCo robot and RViz. Takes the arguments of planner.launch.py too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    shared = {
        name: ParameterValue(LaunchConfiguration(name), value_type=str) for name in ("scenario", "robot", "frame_id")
    }
    planner = PythonLaunchDescriptionSource(str(Path(__file__).with_name("planner.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "scenario", default_value="go2_stairs", description="Gives the robot, terrain and start"
            ),
            DeclareLaunchArgument("frame_id", default_value="odom", description="The frame of every input and output"),
            DeclareLaunchArgument("rviz", default_value="true", description="Open the shipped RViz view"),
            IncludeLaunchDescription(planner, launch_arguments={"use_sim_time": "true"}.items()),
            Node(
                package="legged_aghf",
                executable="sim_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[shared],
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
