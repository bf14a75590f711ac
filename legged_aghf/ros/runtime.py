"""Run a node as a process."""

import gc
import signal
import sys
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

import rclpy
from rclpy.duration import Duration
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions

from legged_aghf.errors import EXIT_CODES, PlanningError
from legged_aghf.ros.heartbeat import quicken_heartbeats

OwnNode = TypeVar("OwnNode", bound=Node)
_signals: list[int] = []
#: The signals that end a node in good order. SIGHUP comes when its terminal is closed.
ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class StoppedError(Exception):
    """A signal came while the node was still being made."""


def stop_requested() -> bool:
    """Return whether one of ``ENDING_SIGNALS`` has come."""
    return bool(_signals)


def latched(depth: int = 1) -> QoSProfile:
    """Return reliable, transient-local QoS."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def wait_for_delivery(publishers: Iterable[Publisher], seconds: float) -> None:
    """Wait until every reliable subscriber has acknowledged all that was published, or for so long in all."""
    give_up = time.monotonic() + seconds
    for publisher in publishers:
        publisher.wait_for_all_acked(Duration(seconds=max(give_up - time.monotonic(), 0.0)))


def run_node(
    make: Callable[[], OwnNode], wind_down: Callable[[OwnNode, Callable[[], None]], None] = lambda *_: None
) -> int:
    """Spin a node on one executor thread until one of ``ENDING_SIGNALS`` comes, and return the exit status.

    Before the node is destroyed, ``wind_down`` gets it, and a function that spins it for a moment.
    """
    for number in ENDING_SIGNALS:  # they set a flag, so that no signal, nor a second one, cuts into rclpy
        is_under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
        if not is_under_nohup:
            signal.signal(number, lambda number, _: _signals.append(number))
    sys.setswitchinterval(2e-4)  # a callback gives up the GIL many times, and waits this long for a solve each time
    try:
        quicken_heartbeats(rclpy.utilities.get_rmw_implementation_identifier())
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
        for number in ENDING_SIGNALS:  # Python restores the fatal defaults as it exits
            signal.signal(number, signal.SIG_IGN)
        wind_down(node, lambda: executor.spin_once(timeout_sec=0.01))
        node.destroy_node()
        rclpy.try_shutdown()
    return 0
