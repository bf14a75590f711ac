"""Have Fast DDS resend a lost piece of a message within milliseconds. It imports no ROS, and must run before its start.

A long plan overflows a receiver's buffer now and then, even on one machine. A reader asks for what it lacks only at the
writer's next heartbeat, which by default comes 3 s later: long after the plan's stamp.
"""

import ctypes
import os
from contextlib import suppress
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "data" / "dds"
#: Fast DDS 3 and 2 each have their own library, variable for a file of profiles, and word for the heartbeat's period.
RELEASES = (
    ("libfastdds.so", "FASTDDS_DEFAULT_PROFILES_FILE", "fastdds3.xml"),
    ("libfastrtps.so", "FASTRTPS_DEFAULT_PROFILES_FILE", "fastdds2.xml"),
)
IN_WORKING_DIRECTORY = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"


def quicken_heartbeats() -> None:
    """Set the profile for this process, unless the user has profiles of their own."""
    if any(os.environ.get(variable) for _, variable, _ in RELEASES) or any(map(os.path.exists, IN_WORKING_DIRECTORY)):
        return
    for library, variable, profile in RELEASES:
        with suppress(OSError):
            ctypes.CDLL(library)
            os.environ[variable] = str(FOLDER / profile)
            return
