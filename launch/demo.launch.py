"""Plan a scenario's own goal at once, and play it back in RViz. Takes the arguments of planner.launch.py too."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    actions = [
        DeclareLaunchArgument("scenario", default_value="paper_two_leg", description="A file or a shipped name"),
        DeclareLaunchArgument("rviz", default_value="true", description="Open the shipped RViz view"),
        DeclareLaunchArgument("plan_on_start", default_value="true", description="Plan the scenario's goal at once"),
        DeclareLaunchArgument("loop_playback", default_value="true", description="Play the plan again and again"),
        IncludeLaunchDescription(PythonLaunchDescriptionSource(str(Path(__file__).with_name("planner.launch.py")))),
    ]
    return LaunchDescription([GroupAction(actions)])  # the group keeps its defaults from files that are included later
