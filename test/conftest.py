"""Keep DDS on loopback in a private domain, and share a few plans."""

import functools
import os
import sys
from pathlib import Path

import pytest

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 70)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # for benchmarks and examples


@pytest.fixture(scope="session")
def solved():
    """Return a function from a shipped scenario's name to the scenario and its plan."""
    import legged_aghf as la

    @functools.cache
    def solve(name):
        scenario = la.load_scenario(name)
        return scenario, la.plan(scenario)

    return solve
