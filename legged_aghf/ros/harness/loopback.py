"""Keep DDS on this machine. It needs no ROS, so it can run before anything imports one."""

import os


def stay_on_loopback() -> None:
    """Keep this process and its children on loopback, in a private domain. Call it before ``rclpy.init``."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(30 + os.getpid() % 70))
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
