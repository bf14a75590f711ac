"""Have Fast DDS resend a lost piece of a message within milliseconds. It imports no ROS, and must run before its start.

A long plan overflows a receiver's buffer now and then, even on one machine. A reader asks for what it lacks only at the
writer's next heartbeat, which by default comes 3 s later: long after the plan's stamp. Cyclone DDS sends one every
0.1 s or sooner, and needs no setting.
"""

import os
import re
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "data" / "dds"
#: Fast DDS 3 and 2 each have their own library, variable for a file of profiles, and word for the heartbeat's period.
RELEASES = (
    ("libfastdds", "FASTDDS_DEFAULT_PROFILES_FILE", "fastdds3.xml"),
    ("libfastrtps", "FASTRTPS_DEFAULT_PROFILES_FILE", "fastdds2.xml"),
)
IN_WORKING_DIRECTORY = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"


def _loaded_libraries() -> set[str]:
    """Return the names of this process's shared libraries, up to ``.so``. It is empty on a system with no /proc."""
    try:
        return set(re.findall(r"/(lib\w+)[^/\n]*\.so[^/\n]*$", Path("/proc/self/maps").read_text(), re.MULTILINE))
    except OSError:
        return set()


def quicken_heartbeats(middleware: str) -> None:
    """Set the profile for this process, unless the user has profiles of their own.

    Args:
        middleware: the name of the rmw in use. Asking rclpy for it also loads the DDS library that it is linked to,
            which tells the release of Fast DDS, whatever others are installed.
    """
    own = any(os.environ.get(variable) for _, variable, _ in RELEASES) or any(map(os.path.exists, IN_WORKING_DIRECTORY))
    if own or not middleware.startswith("rmw_fast"):
        return
    loaded = _loaded_libraries()
    for library, variable, profile in RELEASES:
        if library in loaded:
            os.environ[variable] = str(FOLDER / profile)
