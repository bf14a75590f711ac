"""Declare the executive's settings as the node's parameters, and check each change."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from legged_aghf import limits
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.executive.settings import BUILT_IN_SCENARIO, OWN_TIMES, Settings, named_gait, with_robot
from legged_aghf.files.scenario_file import load_robot, load_scenario
from legged_aghf.model.scenario import Scenario
from legged_aghf.ros.planner import description

#: The shortest ``commit_horizon`` [s]. A shorter part would run out before the next is sent.
LEAST_HORIZON = 0.5


def declare(node: Node, name: str, default: Any = None) -> Any:
    """Declare one of the ``Settings`` on a node, and return its value."""
    entry = next(entry for entry in fields(Settings) if entry.name == name)
    span = entry.metadata["span"]
    ranges = [FloatingPointRange(from_value=span[0], to_value=span[1])] if span else []
    descriptor = ParameterDescriptor(
        description=entry.metadata["description"], read_only=entry.metadata["fixed"], floating_point_range=ranges
    )
    return node.declare_parameter(name, entry.default if default is None else default, descriptor).value


def declare_scenario(node: Node) -> Scenario:
    """Declare ``scenario`` and ``robot``, and return what they name."""
    scenario, robot = load_scenario(declare(node, "scenario") or BUILT_IN_SCENARIO), declare(node, "robot")
    if not robot:
        return scenario
    return with_robot(scenario, description.wait_for_robot(node) if robot == description.TOPIC else load_robot(robot))


class Parameters:
    """Declares every parameter. ``now`` is replaced whole on a change, so any thread may read it."""

    def __init__(self, node: Node) -> None:
        self.scenario = scenario = declare_scenario(node)
        budget = min(max(scenario.solver.time_budget, 0.001), 3600.0)
        defaults = {
            "gait": scenario.gait.name or OWN_TIMES,
            "friction": scenario.terrain.friction,
            "speed": scenario.speed or 0.0,
            "leaps": scenario.leaps,
            "time_budget": budget,
        }
        names = [entry.name for entry in fields(Settings)]
        values = {
            name: node.get_parameter(name).value
            if node.has_parameter(name)
            else declare(node, name, defaults.get(name))
            for name in names
        }
        self.now = self._checked(Settings(), values)
        self.listeners: list[Callable[[], None]] = []
        node.add_on_set_parameters_callback(self._change)

    def _checked(self, settings: Settings, values: dict[str, Any]) -> Settings:
        for name, value in values.items():
            if value is None:
                raise invalid(f"{name} cannot be unset")
        settings = replace(settings, **values)
        limits.label("frame_id", settings.frame_id)
        if 0 < settings.commit_horizon < LEAST_HORIZON:
            raise invalid(f"commit_horizon must be 0, or at least {LEAST_HORIZON:g} s")
        named_gait(self.scenario, settings.gait)
        return settings

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self.now = self._checked(self.now, {p.name: p.value for p in parameters if hasattr(self.now, p.name)})
        except PlanningError as error:
            return SetParametersResult(successful=False, reason=error.message)
        for listener in self.listeners:
            listener()
        return SetParametersResult(successful=True)
