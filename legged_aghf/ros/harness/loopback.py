"""Keep DDS on this machine. It needs no ROS, so it can run before anything imports one."""

import os

#: Each of these can name a network card, a peer or a discovery server, and wins over the discovery range.
NETWORK_SETTINGS = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)


def stay_on_loopback() -> None:
    """Keep this process and its children on loopback, in a private domain. Call it before ``rclpy.init``."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(30 + os.getpid() % 70))
    for name in NETWORK_SETTINGS:
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
