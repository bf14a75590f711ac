"""Start the planner with a parameter file, and RViz if asked. An argument left empty keeps the file's value."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from legged_aghf.ros.params_file import file_without, launch_values

SHARE = Path(get_package_share_directory("legged_aghf"))
TRUE = ("true", "1", "yes", "on")
OVERRIDES = {
    "scenario": (str, "A scenario file or a shipped name"),
    "robot": (str, "A preset, a robot file, a URDF or robot_description, in place of the scenario's"),
    "gait": (str, "A gait's name, in place of the scenario's"),
    "friction": (float, "The friction coefficient, in place of the scenario's"),
    "leaps": (bool, "Leap where no step will do, and let a fast trot fly"),
    "speed": (float, "Metres a second on easy ground; 0.0 is the gait's own"),
    "frame_id": (str, "The frame of the outputs, into which inputs are transformed"),
    "base_frame": (str, "The TF frame of the robot's base link"),
    "commit_horizon": (float, "Seconds of walking in one published plan; 0.0 publishes whole plans"),
    "map_timeout": (float, "Seconds without a map until a stop; 0.0 goes by the maps' own rate, and -1.0 is never"),
    "flat_ground": (bool, "Let a robot walk on level ground that no map has shown, until one comes"),
    "blind_radius": (float, "Metres around the first stance in which ground never seen is taken as level"),
    "explore": (bool, "Walk toward a goal beyond the map"),
    "keep_distance": (float, "Metres kept from what has newly appeared or is moving on the map"),
    "nav2_actions": (bool, "Serve Nav2's actions, in place of a running Nav2"),
    "plan_on_start": (bool, "Plan the scenario's own goal at once"),
    "loop_playback": (bool, "Play a finished plan again and again"),
    "show_flow": (bool, "Show the curve deforming while a solve runs"),
    "use_sim_time": (bool, "Follow /clock"),
}
INPUTS = "odom", "joint_states", "terrain", "grid_map", "occupancy", "keepout", "cmd_vel", "waypoints"
TF_TOPICS = "tf", "tf_static"


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    values = {
        name: ParameterValue(LaunchConfiguration(name), value_type=kind)
        for name, (kind, _) in OVERRIDES.items()
        if given[name]
    }
    space, settled = given["namespace"], launch_values(given, ("frame_id", "use_sim_time"))
    frame = settled.get("frame_id", "odom")
    tf = [(f"/{topic}", given[f"{topic}_topic"]) for topic in TF_TOPICS]
    nodes = [
        Node(
            package="legged_aghf",
            executable="planner_node",
            namespace=space,
            parameters=[file_without(given["params_file"], values), values],
            remappings=[*((topic, given[f"{topic}_topic"]) for topic in INPUTS), *tf],
            output="screen",
            on_exit=Shutdown(),
        )
    ]
    if given["rviz"].lower() in TRUE:
        # RViz warns unless its fixed frame is in TF, so hang an unused frame from it.
        anchor = ["--frame-id", frame, "--child-frame-id", f"{frame}_legged_aghf"]
        nodes.append(
            Node(
                package="tf2_ros",
                executable="static_transform_publisher",
                namespace=space,
                arguments=anchor,
                remappings=tf,
            )
        )
        view = ["-d", str(SHARE / "rviz" / "planner.rviz"), "-f", frame]
        clock = {"use_sim_time": settled.get("use_sim_time", "").lower() in TRUE}
        nodes.append(
            Node(
                package="rviz2", executable="rviz2", namespace=space, arguments=view, parameters=[clock], remappings=tf
            )
        )
    return nodes


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    parameters = str(SHARE / "config" / "planner.yaml")
    actions = [
        DeclareLaunchArgument("params_file", default_value=parameters, description="Parameters"),
        DeclareLaunchArgument("namespace", default_value="", description="The namespace of every node"),
        DeclareLaunchArgument("rviz", default_value="false", description="Open the shipped RViz view"),
        *(DeclareLaunchArgument(name, default_value="", description=text) for name, (_, text) in OVERRIDES.items()),
        *(DeclareLaunchArgument(f"{topic}_topic", default_value=topic, description="An input") for topic in INPUTS),
        *(
            DeclareLaunchArgument(f"{topic}_topic", default_value=f"/{topic}", description="Where TF is published")
            for topic in TF_TOPICS
        ),
        OpaqueFunction(function=_nodes),
    ]
    # Without a group, these defaults would also hold in every file that is included after this one.
    return LaunchDescription([GroupAction(actions)])
