"""One try at a scenario with fixed stance times: flow, hold the feet to real ground, verify, refine."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, interpolate
from legged_aghf.flow import solver
from legged_aghf.flow.duals import Duals
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import pendulum_time
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.first_curve import first_curve, straight_line
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.margins import RARE, Margins
from legged_aghf.planning.problem import Posed
from legged_aghf.planning.route import Footholds, Route
from legged_aghf.planning.sampling import planning_error, sample_plan
from legged_aghf.planning.schedule import Schedule
from legged_aghf.planning.timing import Timing
from legged_aghf.planning.verify import Verifier, Violation
from legged_aghf.planning.warm import Memory, WarmStart
from legged_aghf.terrain.base import SmoothTerrain

MESH_STEP = 0.25  # pendulum times
REFINEMENTS = 5
SWING_FAULTS = {"foot drop", "least reach", "foot clearance", "foot speed"}
#: Enough to see where the flow wants its footholds.
ROUGHLY = solver.FlowSettings(tolerance=0.05, slack=0.02, settled=0.05, max_steps=15)


@dataclass(frozen=True)
class Choice:
    """How to go about a scenario.

    Attributes:
        stride, period: factors on a named gait's natural ones.
        room: factor on every margin, and on the wish to stay clear of edges.
        mesh: factor on the mesh step.
        search: on smooth ground too, start from footholds moved to level places.
    """

    stride: float = 1.0
    period: float = 1.0
    room: float = 1.0
    mesh: float = 1.0
    search: bool = False


class Attempt:
    """The state of one try. ``on_step`` sees the mesh and each step of the flow."""

    def __init__(
        self,
        scenario: Scenario,
        timing: Timing,
        choice: Choice,
        on_step: Callable[[Array, solver.Result], None],
        warm: WarmStart | None = None,
    ) -> None:
        self.scenario, self.timing, self.on_step = scenario, timing, on_step
        self.rough = not isinstance(scenario.terrain, SmoothTerrain)
        self.margins = Margins(choice.room, warm.plan._memory.awake if warm and warm.plan._memory else ())
        self.step = choice.mesh * (scenario.solver.mesh_step or MESH_STEP * pendulum_time(scenario.robot))
        self.route = route = Route(scenario, Schedule(timing.stance, timing.duration, self.step))
        self.straight = np.zeros(len(route.schedule.swings.leg), bool)
        self.comfort = choice.room if self.rough or choice.search else None
        self.duals: Duals | None = None
        self.settings = solver.FlowSettings()
        if warm:
            self.curve = warm.curve(route)
            self.duals = warm.duals(route.schedule.times)
            stances = route.schedule.stances
            wishes = interpolate(route.schedule.times, Parts(self.curve).feet, route.stance_times)
            self.holds = route.footholds(wishes[np.arange(len(wishes)), stances.leg, :2], self.comfort)
            self.holds = replace(self.holds, pinned=self.holds.pinned | self.rough)
        else:
            self.holds = route.footholds(route.wishes, self.comfort)
            self.curve = first_curve(route, self.holds)
        if paper := scenario.solver.paper:
            self.settings = solver.FlowSettings.paper(paper.penalty, paper.s_max, paper.alpha)
            self.curve = straight_line(route.schedule.times, self.pose().curve.array)

    def pose(self) -> Posed:
        """Return the flow's problem as things stand."""
        return Posed(self.route, self.holds, self.curve, self.margins, self.straight)

    def flow(self, settings: solver.FlowSettings) -> tuple[Posed, solver.Result]:
        """Run the flow on from the present curve."""
        posed, times = self.pose(), self.route.schedule.times
        result, self.duals = solver.run(
            posed.problem, posed.curve.array, settings, lambda now: self.on_step(times, now), self.duals
        )
        self.curve = result.curve
        return posed, result

    def _settle(self, comfort: float | None, pin_all: bool) -> Footholds:
        return self.route.settle(self.holds, Parts(self.curve).feet, comfort, pin_all)

    def run(self) -> Plan | list[Violation]:
        """Return a verified plan, or what the last curve violated."""
        for last in (False, False, True) if self.rough else ():
            if not self.holds.pinned.all():
                self.flow(self.settings if self.scenario.solver.paper else ROUGHLY)
                holds = self._settle(self.comfort, last)
                self.holds = replace(holds, pinned=holds.pinned | (holds.pinned == self.holds.pinned).all())
        for _ in range(REFINEMENTS + 1):
            posed, result = self.flow(self.settings)
            plan = sample_plan(posed, self.curve)
            checks = Verifier(self.scenario, plan).everything()
            broken = [check for check in checks if check.broken]
            if not broken:
                return self._finish(plan, result, checks)
            if not result.violation <= solver.FAR:
                # The flow itself is stuck. A limit that it was not yet asked to keep cannot be the reason.
                return [check for check in broken if check.name not in RARE - self.margins.awake] or broken
            self._refine(broken, result)
        return broken

    def _finish(self, plan: Plan, result: solver.Result, checks: list[Violation]) -> Plan:
        times, robot = self.route.schedule.times, self.scenario.robot
        error = planning_error(robot, times, self.curve)
        stats = {
            "planning_error": error,
            "cost": result.cost,
            "worst_violation": max(check.relative for check in checks),
        }
        assert self.duals
        return replace(
            plan, stats=stats, _memory=Memory(self.scenario.gait.name, times, self.duals, frozenset(self.margins.awake))
        )

    def _refine(self, broken: list[Violation], result: solver.Result) -> None:
        names, schedule = {check.name for check in broken}, self.route.schedule
        self.margins.widen(broken)
        self.settings = replace(self.settings, tolerance=self.settings.tolerance / 4, slack=self.settings.slack / 4)
        # Swing shapes are cleared for the footholds they start from, so on curved ground they are right only once
        # the footholds hold still.
        reshape = np.isfinite(self.scenario.terrain.detail) and names & SWING_FAULTS
        self.holds = self._settle(0.0 if "foothold steepness" in names else None, bool(reshape))
        self.straight |= "foot clearance" in names
        if any(name.startswith("replayed") for name in names):
            if self.scenario.robot.planar or (result.violation > 1e-5 and "replayed orientation" not in names):
                self.settings = replace(self.settings, tolerance=self.settings.tolerance / 50)
            else:
                self.step /= 1.7
                self.route = Route(self.scenario, Schedule(self.timing.stance, self.timing.duration, self.step))
                self.curve, self.duals = interpolate(schedule.times, self.curve, self.route.schedule.times), None
