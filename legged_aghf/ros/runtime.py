"""Run a node as a process, and the conversions of time and vectors that all nodes need."""

import gc
import signal
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from builtin_interfaces.msg import Time
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from legged_aghf.arrays import Array
from legged_aghf.errors import EXIT_CODES, PlanningError

SECOND = 10**9  # ns


def latched(depth: int = 1) -> QoSProfile:
    """Return reliable, transient-local QoS."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def nanoseconds(stamp: Any) -> int:
    """Return a Time or Duration message in nanoseconds."""
    return stamp.sec * SECOND + stamp.nanosec


def time_message(instant: int, kind: Any = Time) -> Any:
    """Return nanoseconds as a Time message, or as another ``kind`` with the same fields."""
    return kind(sec=instant // SECOND, nanosec=instant % SECOND)


def from_xyz(kind: Any, values: Any) -> Any:
    """Return a Vector3, Point or Quaternion. Only Python floats may enter a float64 field: an int is corrupted."""
    return kind(**dict(zip("xyzw", map(float, values), strict=False)))


def each_xyz(kind: Any, values: Array) -> list[Any]:
    """Return vectors (..., 3) as a flat list of Vector3 or Point."""
    return [kind(x=x, y=y, z=z) for x, y, z in values.reshape(-1, 3).astype(float).tolist()]


def to_array(message: Any) -> Array:
    """Return a Vector3 or Point as (3,), or a Quaternion as x y z w."""
    return np.array([getattr(message, axis) for axis in "xyzw" if hasattr(message, axis)])


def run_node(make: Callable[[], Node]) -> int:
    """Spin a node on one executor thread until SIGINT or SIGTERM, and return the exit status."""
    stop: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):  # a flag, so that no signal, nor a second one, cuts into rclpy
        signal.signal(number, lambda number, _: stop.append(number))
    sys.setswitchinterval(2e-4)  # a callback gives up the GIL many times, and waits this long for a solve each time
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make()
    except PlanningError as error:
        print(f"error: {error}", file=sys.stderr)
        return EXIT_CODES[error.status]
    except (ParameterException, RuntimeError) as error:  # rcl's errors are RuntimeErrors
        print(f"error: invalid: {error}", file=sys.stderr)
        return EXIT_CODES["invalid"]
    gc.freeze()  # or every full collection would walk the libraries, with all threads stopped
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop:
            executor.spin_once(timeout_sec=0.1)
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # Python restores the fatal defaults as it exits
            signal.signal(number, signal.SIG_IGN)
        node.destroy_node()
        rclpy.try_shutdown()
    return 0
