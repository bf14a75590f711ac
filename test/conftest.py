"""Keep DDS on loopback in a private domain, and share a few plans."""

import functools
import os
import signal
import sys
from pathlib import Path

import pytest

os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ.setdefault("LEGGED_AGHF_NUMBA", "1")  # wait for the kernels, so that no test depends on when they are ready
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy is imported
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for benchmarks and examples

import legged_aghf as la
from legged_aghf.ros.harness.loopback import stay_on_loopback

stay_on_loopback()
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # as under nohup. Children inherit that, but not a handler
    signal.signal(signal.SIGHUP, lambda *_: None)
# Each worker of pytest-xdist has a domain of its own, as /clock and /tf have no namespace. The demo's are 30 to 99.
_worker = os.environ.get("PYTEST_XDIST_WORKER")
os.environ["ROS_DOMAIN_ID"] = str(1 + (os.getppid() + int(_worker[2:]) if _worker else os.getpid()) % 29)


@pytest.fixture(scope="session")
def solved():
    """Return a function from a shipped scenario's name to the scenario and its plan."""

    @functools.cache
    def solve(name):
        scenario = la.load_scenario(name)
        return scenario, la.plan(scenario)

    return solve
