"""Publishes ``~/markers``: what to send, and how often."""

import textwrap
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from legged_aghf.arrays import Array
from legged_aghf.executive.current import Current
from legged_aghf.executive.threads import Worker
from legged_aghf.initial_guess.route.finder import ends_with_levels
from legged_aghf.model.scenario import State
from legged_aghf.ros.markers.painter import Drawing, Painter, serialised
from legged_aghf.ros.planner.parameters import Parameters
from legged_aghf.ros.runtime import latched
from legged_aghf.tasks.progress import Progress
from legged_aghf.terrain.base import Terrain
from legged_aghf.terrain.zones import Zone
from legged_aghf.viz.scene import region

PLAYBACK_PERIOD, FLOW_PERIOD, TERRAIN_PERIOD = 0.05, 0.1, 1.0  # s, of wall time
DRAW_PERIOD, LONGEST_WAIT = 0.1, 0.5  # s between looks for something to draw; and that it waits for a solve
REPEAT_PERIOD = 2.0  # s. RViz's Reset clears its markers and does not subscribe again, so they must be sent again
SURROUNDINGS = 4.0  # leg lengths of ground shown around the robot and its plan


class Display:
    """Publishes the markers. Each part of the scene has its own publisher, so a late subscriber gets every part."""

    def __init__(self, node: Node, parameters: Parameters, solving: Callable[[], bool]) -> None:
        self.node, self.parameters, self.solving = node, parameters, solving
        self.painter = Painter(parameters.scenario.robot, parameters.now.frame_id)
        self.parts = {
            part: node.create_publisher(MarkerArray, "~/markers", latched())
            for part in ("plan", "terrain", "robot", "note")
        }
        self.sent: dict[str, tuple[float, bytes]] = {}
        self.sending = threading.Lock()
        self.playing: tuple[Current, ...] = ()
        self.shown: tuple[Current | None, float] = (None, 0.0)
        self.flow_due, self.noted = 0.0, False
        scenario = parameters.scenario
        self.terrain, self.focus = scenario.terrain, ends_with_levels(scenario)[:, [0, 1, 3]]  # places on the ground
        self.zones: list[Zone] = []
        self.ground_is_stale, self.ground_due, self.last_drawn = True, 0.0, 0.0
        self.drawn: Current | None = None
        self.thread = Worker("markers", node.get_logger().error, self._draw, DRAW_PERIOD)
        node.create_timer(PLAYBACK_PERIOD, self._play, clock=Clock(clock_type=ClockType.STEADY_TIME))
        node.create_timer(REPEAT_PERIOD / 4, self._repeat, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _send(self, part: str, drawings: list[Drawing]) -> None:
        data = serialised(drawings)
        with self.sending:
            self.parts[part].publish(data)
            self.sent[part] = time.monotonic(), data

    def _repeat(self) -> None:
        with self.sending:
            for part, (when, data) in self.sent.items():
                if time.monotonic() - when >= REPEAT_PERIOD and self.parts[part].get_subscription_count():
                    self.parts[part].publish(data)
                    self.sent[part] = time.monotonic(), data

    def _draw(self) -> None:
        """Draw any new plan and terrain. Drawing would slow a solve, so it waits a limited time for one to end."""
        now, playing = time.monotonic(), self.playing
        if not self.solving():
            self.last_drawn = now
        elif now - self.last_drawn < LONGEST_WAIT:
            return
        if playing and playing[-1] is not self.drawn:
            self.drawn, self.last_drawn = playing[-1], now
            self._send("plan", self.painter.plan(self.drawn.scenario.terrain, self.drawn.plan))
        elif self.ground_is_stale and now >= self.ground_due:
            self.ground_is_stale, self.ground_due, self.last_drawn = False, now + TERRAIN_PERIOD, now
            area = region(self.focus, SURROUNDINGS * self.painter.length)
            terrain = replace(self.terrain, keepout=[*self.parameters.scenario.terrain.keepout, *self.zones])
            self._send("terrain", self.painter.ground(terrain, area, self.focus))

    def show_terrain(self, terrain: Terrain) -> None:
        """Show new ground, as soon as the rate limit allows."""
        self.terrain, self.ground_is_stale = terrain, self.ground_is_stale or terrain is not self.terrain

    def show_zones(self, zones: list[Zone]) -> None:
        """Show the walls and keep-out zones that were heard, as soon as the rate limit allows."""
        self.zones, self.ground_is_stale = zones, self.ground_is_stale or zones != self.zones

    def show_plan(self, current: Current) -> None:
        """Show a new plan in place of the last, and play it back from its stamp."""
        self.playing, self.ground_is_stale = (*self.playing[-1:], current), True
        self.focus = current.plan.feet.mean(axis=1)

    def _play(self) -> None:
        if playing := self.playing:
            now = self.node.get_clock().now().nanoseconds
            current = playing[-1] if now >= playing[-1].stamp else playing[0]
            t, duration = max(current.elapsed(now), 0.0), current.plan.duration
            t = min(t % (duration + 1.0) if self.parameters.now.loop_playback else t, duration)
            if self.shown[0] is not current or self.shown[1] != t:
                self.shown = current, t
                self._send("robot", self.painter.playback(current.plan, t))

    def _note(self, curves: Array, place: Array, text: str) -> None:
        if self.noted or len(curves) or text:
            self._send("note", self.painter.flow(curves) + self.painter.failure(place, text))
        self.noted = bool(len(curves) or text)

    def show_flow(self, progress: Progress) -> None:
        """Draw the CoM and foot paths of a running solve, if ``show_flow`` is set, at most once a ``FLOW_PERIOD``."""
        if self.parameters.now.show_flow and time.monotonic() >= self.flow_due:
            self.flow_due = time.monotonic() + FLOW_PERIOD
            self._note(np.concatenate([progress.position[:, None], progress.feet], axis=1), np.zeros(3), "")

    def show_outcome(self, goal: State | None, failure: str) -> None:
        """End a solve: clear the deforming curve, and write ``failure``, if any, at the goal or the plan's end."""
        xy = goal.position[:2] if goal else self.focus[-1, :2]
        level = self.focus[-1, 2] if goal is None or goal.level is None else goal.level
        place = np.append(xy, np.nan_to_num(self.terrain.elevation(xy, level + self.painter.length / 2), nan=level))
        self._note(np.empty((0, 0, 3)), place, textwrap.fill(failure, 45, max_lines=6))

    def close(self) -> None:
        """Stop the thread."""
        self.thread.close()
