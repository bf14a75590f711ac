"""``make demo``: start the real nodes, send a goal over DDS, and draw what came back.

A robot that can be simulated walks in MuJoCo, and the pictures show what its odometry and joint states said.
Without ROS, the scenario is planned directly.
"""

import argparse
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from legged_aghf import Plan, PlanningError, Scenario, load_scenario, optional, plan
from legged_aghf.arrays import interpolate, norm
from legged_aghf.errors import EXIT_CODES
from legged_aghf.model.contacts import find_phases
from legged_aghf.model.robot import leg_length
from legged_aghf.model.rotation import quaternion
from legged_aghf.model.scenario import heading
from legged_aghf.ros.harness.loopback import stay_on_loopback
from legged_aghf.sim.reference import Reference, as_followed
from legged_aghf.viz.pictures import animate, plot


def _as_plan(scenario: Scenario, reference: Reference) -> Plan:
    stances, legs = find_phases(reference.contact[:-1]), tuple(leg.name for leg in scenario.robot.legs)
    times = reference.time[np.column_stack([stances.first, stances.last])]
    body = reference.position, reference.orientation, reference.velocity, reference.spin
    return Plan(
        reference.time,
        *body,
        legs,
        tuple(times[stances.leg == i] for i in range(len(legs))),
        reference.feet,
        reference.forces,
        soles=reference.soles,
    )


def _as_walked(scenario: Scenario, planned: Plan, stamp: float, odometry: list[Any], joints: list[Any]) -> Plan:
    """Return the plan with its body and feet replaced by the measured ones."""
    from legged_aghf.executive.world import SECOND
    from legged_aghf.ros.messages.basic import nanoseconds
    from legged_aghf.ros.messages.inputs import read_odometry, with_feet

    by_stamp, rows = {nanoseconds(message.header.stamp): message for message in joints}, []
    for message in odometry:
        if (when := nanoseconds(message.header.stamp)) in by_stamp:
            body = read_odometry(message, scenario.robot)
            angles = dict(zip(by_stamp[when].name, by_stamp[when].position, strict=True))
            feet = list(with_feet(scenario.robot, body, angles).feet.values())
            rows.append((when / SECOND - stamp, body.position, body.rpy, feet))
    time, position, rpy, places = (np.array(column) for column in zip(*rows, strict=True))
    position, rpy, places = (
        interpolate(time, values, planned.time) for values in (position, np.unwrap(rpy, axis=0), places)
    )
    return replace(planned, position=position, orientation=quaternion(rpy), feet=places)


def _over_ros(name: str, scenario: Scenario, simulate: bool) -> Plan:
    import rclpy
    from nav_msgs.msg import Odometry
    from rclpy.parameter import Parameter
    from sensor_msgs.msg import JointState

    from legged_aghf.ros.harness.client import Client, node_process
    from legged_aghf.ros.messages.trajectories import tracked_topics

    rclpy.init()
    with ExitStack() as stack:
        stack.callback(rclpy.try_shutdown)
        client = Client(
            "/", tracked_topics(scenario.robot), parameter_overrides=[Parameter("use_sim_time", value=simulate)]
        )
        planner = node_process("planner_node", scenario=name, use_sim_time=simulate)
        client.children["planner_node"] = stack.enter_context(planner)
        odometry: list[Any] = []
        joints: list[Any] = []
        client.wait("the planner", client.goals.get_subscription_count)
        if simulate:
            client.children["sim_node"] = stack.enter_context(node_process("sim_node", scenario=name))
            client.create_subscription(Odometry, "odom", odometry.append, 1000)
            client.create_subscription(JointState, "joint_states", joints.append, 1000)
            client.wait("the simulated robot", lambda: odometry and client.now() > 1.5)
        goal = client.send_goal(scenario.goal.position[0], scenario.goal.position[1], heading(scenario.goal))
        outcome = client.outcome(goal)
        status, _, reason = outcome["message"].partition(": ")
        if status != "solved":
            raise PlanningError(status, reason)
        client.wait("the trajectories", lambda: client.references)
        if simulate:
            client.end(goal, 60 + 10 * float(outcome["duration"]))
        reference = as_followed(client.references)
        planned = _as_plan(scenario, reference)
        print(f"received {len(planned.time)} samples of CoM, feet and forces over DDS", flush=True)
        if not simulate:
            return planned
    walked = _as_walked(scenario, planned, reference.stamp, odometry, joints)
    error = norm(walked.position - planned.position).max()
    if error < leg_length(scenario.robot) / 2:
        print(f"the simulated robot stayed within {100 * error:.1f} cm of the planned CoM")
    else:
        print(f"the simulated robot stumbled or fell: it strayed {100 * error:.0f} cm from the planned CoM")
    return walked


def main() -> int:
    """Run the demo and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="go2_rooms", help="a scenario file or a shipped name")
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for demo.gif and demo.png")
    options = parser.parse_args()
    try:
        scenario = load_scenario(options.scenario)
        robot, title = scenario.robot, Path(options.scenario).stem
        options.out.mkdir(parents=True, exist_ok=True)
        stay_on_loopback()
        if optional.load("rclpy", "no node is started") is None:
            print("There is no ROS 2 or rclpy wheel that works here: planning without ROS.")
            result = plan(scenario)
        else:
            simulate = not robot.planar and robot.legs[0].mechanism is not None
            if simulate and optional.load("mujoco", "the robot cannot be simulated") is None:
                print("There is no MuJoCo that works here: showing the plan, not a simulated robot.")
                simulate = False
            result = _over_ros(options.scenario, scenario, simulate)
            title += ": simulated robot, planned forces" if simulate else ": as received over ROS 2"
        plot(scenario, result, options.out / "demo.png", title)
        animate(scenario, result, options.out / "demo.gif", title)
    except PlanningError as error:
        print(f"error: {error}", file=sys.stderr)
        return EXIT_CODES[error.status]
    except (OSError, KeyboardInterrupt) as error:
        print(f"error: {str(error) or 'interrupted'}", file=sys.stderr)
        return 1
    print(f"wrote {options.out / 'demo.gif'} and {options.out / 'demo.png'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
