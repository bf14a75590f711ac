"""Run a node as a process."""

import gc
import signal
import sys
from collections.abc import Callable

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from legged_aghf.errors import EXIT_CODES, PlanningError
from legged_aghf.ros.heartbeat import quicken_heartbeats

_signals: list[int] = []


class StoppedError(Exception):
    """A signal came while the node was still being made."""


def stop_requested() -> bool:
    """Return whether SIGINT or SIGTERM has come."""
    return bool(_signals)


def latched(depth: int = 1) -> QoSProfile:
    """Return reliable, transient-local QoS."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def run_node(make: Callable[[], Node]) -> int:
    """Spin a node on one executor thread until SIGINT or SIGTERM, and return the exit status."""
    for number in (signal.SIGINT, signal.SIGTERM):  # a flag, so that no signal, nor a second one, cuts into rclpy
        signal.signal(number, lambda number, _: _signals.append(number))
    sys.setswitchinterval(2e-4)  # a callback gives up the GIL many times, and waits this long for a solve each time
    quicken_heartbeats()
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node = make()
    except StoppedError:
        return 0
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
        while not stop_requested():
            executor.spin_once(timeout_sec=0.1)
    finally:
        for number in (signal.SIGINT, signal.SIGTERM):  # Python restores the fatal defaults as it exits
            signal.signal(number, signal.SIG_IGN)
        node.destroy_node()
        rclpy.try_shutdown()
    return 0
