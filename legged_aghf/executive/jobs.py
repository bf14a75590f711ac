"""Hand a job to the solver's thread, and publish its plan if that still holds when it comes back."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from legged_aghf.arrays import norm
from legged_aghf.errors import PlanningError, amended
from legged_aghf.executive import events
from legged_aghf.executive.advice import blind_zone
from legged_aghf.executive.current import Current
from legged_aghf.executive.dispatch import Dispatcher, Ready
from legged_aghf.executive.feeds import DISCOVERY_WAIT, MissingInputError
from legged_aghf.executive.goals import Goal, Job, apart, located, outcome_of
from legged_aghf.executive.horizon import with_first_stop
from legged_aghf.executive.latency import Latency
from legged_aghf.executive.map_store import MapStore
from legged_aghf.executive.mission import Mission, passing_times
from legged_aghf.executive.safety_monitor import SafetyMonitor
from legged_aghf.executive.situation import Situation
from legged_aghf.executive.solving import Order, solve
from legged_aghf.executive.starts import is_still
from legged_aghf.executive.world import SECOND, Lane, World
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, heading
from legged_aghf.planar_geometry import turned

#: The time [ns] that a goal is assumed to take to plan: at first, at least, and at most when a new goal is begun.
FIRST_LATENCY, LEAST_LATENCY, MOST_LATENCY = SECOND // 5, SECOND // 50, SECOND
SAME_START = 0.2  # as ``goals.apart`` counts, of a standing robot before a solve and after it
COMMAND_BUDGET = 1.5  # s for a velocity command, which is stale by then


@dataclass
class _Effort:
    """What has gone into the latest job. It was first tried at ``asked``; its budget runs from ``began`` [ns]."""

    job: Job
    asked: int
    began: int | None = None
    flow_steps: int = 0
    order: Order | None = None
    started: tuple[int, int] = 0, 0  # of the last solve, for ``Latency.record``


class JobRunner:
    """Carries out the commands ``Solve`` and ``Publish``.

    Attributes:
        missions: how far each goal has got, from its first plan until its end.
    """

    def __init__(
        self, base: Scenario, world: World, ground: MapStore, dispatcher: Dispatcher, monitor: SafetyMonitor
    ) -> None:
        self.base, self.world, self.ground, self.dispatcher, self.monitor = base, world, ground, dispatcher, monitor
        self.latency = Latency(world, FIRST_LATENCY, LEAST_LATENCY)
        self.missions: dict[Goal, Mission] = {}
        self.last_walk: Plan | None = None
        self.effort: _Effort | None = None

    def look(self) -> Situation:
        """Return a snapshot to plan from. Raises ``PlanningError`` if the map or the odometry forbids planning."""
        situation = Situation.look(self.base, self.world, self.dispatcher, self.ground)
        if fault := situation.odom_fault or self.ground.fault() or self.ground.unread():
            raise fault
        if situation.measured and not situation.follows_plan:
            self.ground.set_floor(situation.measured.state, situation.feet)
            return Situation.look(self.base, self.world, self.dispatcher, self.ground)
        return situation

    def begin(
        self, job: Job, give_way: Callable[[], None], done: Callable[[events.Event], None]
    ) -> events.Event | None:
        """Start a solve, which calls ``give_way`` often and ends by ``done``. If it cannot start, return why."""
        wall = self.world.wall()
        if self.effort is None or self.effort.job is not job:
            self.effort = _Effort(job, wall)
            self.latency.clamp(MOST_LATENCY)
        effort, budget = self.effort, self.world.settings().time_budget
        waited = (wall - effort.asked) / SECOND
        if self.world.awaits_inputs(waited):
            return events.Postponed(job)
        started, earliest = self.latency.start(), self.latency.earliest()
        try:
            situation = self.look()
        except MissingInputError as absent:
            if job.goal.is_velocity or waited > absent.patience:
                raise
            return events.Postponed(job, awaited=absent.failure.detail if waited > DISCOVERY_WAIT / 2 else "")
        job.awaited = ""
        effort.began = wall if effort.began is None else effort.began
        budget = min(budget, COMMAND_BUDGET) if job.goal.is_velocity else budget
        if (time_left := budget - (wall - effort.began) / SECOND) <= 0:
            detail = f"no plan was ready ahead of its stamp within {budget:g} s"
            raise PlanningError("timeout", Failure(Cause.OUT_OF_TIME, detail, advice=(Advice.LONGER_BUDGET,)))

        mission, effort.started = self.missions.get(job.goal), started
        poses = located(job.goal, mission.poses, leg_length(self.base.robot)) if mission else job.goal.poses
        order = Order(self.base, job.goal, poses, situation, earliest, time_left, job.twist, mission, self.last_walk)
        effort.order = order

        def is_outdated() -> bool:
            give_way()
            return job.cancelled.is_set() or self.dispatcher.epoch != situation.epoch

        def work() -> Ready:
            ready = solve(order, is_outdated, self.world.show_progress)
            return with_first_stop(ready, situation, self.world.now(), is_outdated)

        def finish(result: Ready | PlanningError) -> None:
            if not isinstance(result, PlanningError):
                done(events.Solved(job, result))
            elif result.status == "cancelled":  # a stop has replaced the plan that it was going to join
                done(events.Postponed(job))
            else:
                done(
                    events.Failed(job, amended(result, advice=(*self._blind_zone(job, result), *result.failure.advice)))
                )

        self.world.in_background(Lane.GOALS, work, finish)
        return None

    def publish(self, job: Job, ready: Ready) -> events.Event:
        """Publish a job's plan ahead of its stamp, unless it is late or no longer safe."""
        effort, situation = self.effort, Situation.look(self.base, self.world, self.dispatcher, self.ground)
        assert effort and effort.order
        effort.flow_steps += int(ready.plan.stats["flow_steps"])
        self.ground.check_landings(ready.scenario, ready.plan)
        if obstacle := self.monitor.bars(situation, ready):
            effort.began = None  # waiting for someone to pass is not the solver's time
            return events.Postponed(job, obstacle)
        sent = self.dispatcher.send(ready) if self._still_holds(situation, ready, effort.order.situation) else None
        self.latency.record(effort.started)
        if sent is None:
            return events.Postponed(job)
        self.last_walk = sent.plan
        self.ground.set_off(ready.plan.feet[0])
        if not job.goal.is_velocity:
            self.missions[job.goal] = _mission(effort.order, ready, sent)
        warning = "; ".join(filter(None, (ready.start.warning, *ready.plan.warnings)))
        reaches_pose = ready.covers and np.array_equal(
            ready.scenario.goal.position[:2], effort.order.poses[ready.covers[-1]].position[:2]
        )
        stage = f"it ends at waypoint {ready.covers[-1]}" if reaches_pose else "it ends at the edge of the map"
        notes = {"warning": warning, "stage": stage * ready.staged}
        outcome = outcome_of(sent.plan, ready.start.source) | {"flow_steps": effort.flow_steps}
        return events.Published(job, outcome | {key: note for key, note in notes.items() if note})

    def _still_holds(self, situation: Situation, ready: Ready, before: Situation) -> bool:
        """Return whether a plan that was made from the snapshot ``before`` is still valid in the newest one."""
        robot = self.base.robot
        if situation.odom_fault or self.ground.fault() or self.ground.unread():
            return False
        if (situation.has_robot, situation.horizon) != (before.has_robot, before.horizon):
            return False
        if (measured := situation.measured) and ready.start.source != "plan" and ready.start.can_wait:
            settling = situation.current and situation.now < situation.current.end + SECOND
            if ready.start.source == "scenario" or not (settling or is_still(robot, measured)):
                return False
            if apart(measured.state, ready.start.state, leg_length(robot)) > SAME_START:
                return False
        stop = ready.first_stop
        if stop and Current(ready.goal, stop.scenario, stop.plan, 0).faults(situation.terrain, 0.0):
            return False
        return not Current(ready.goal, ready.scenario, ready.plan, 0).faults(situation.terrain, ready.standing_up_until)

    def _blind_zone(self, job: Job, error: PlanningError) -> tuple[str, ...]:
        """Return advice on ``blind_radius`` if the robot has not walked yet and cannot see the ground around it."""
        situation = Situation.look(self.base, self.world, self.dispatcher, self.ground)
        here, first, length = situation.feet[:, :2].mean(axis=0), self.ground.first_feet, leg_length(self.base.robot)
        walked = first is not None and norm(first[:, :2].mean(axis=0) - here) > length
        if walked or not (self.ground.map or self.ground.grid):
            return ()
        if error.status not in ("bad_start", "bad_goal", "infeasible"):
            return ()
        yaw = heading(situation.measured.state if situation.measured else self.base.start)
        toward = job.goal.poses[0].position[:2] - here if job.twist is None else turned(np.array(job.twist[:2]), yaw)
        body = np.append(here, situation.feet[:, 2].max() + length)
        return blind_zone(situation.terrain, body, toward, situation.settings.blind_radius)


def _mission(order: Order, ready: Ready, walk: Current) -> Mission:
    """Return a goal's mission once a new walk has been published for it."""
    before = order.mission.passes[: ready.covers.start].tolist() if order.mission else []
    poses, lead_in = order.poses[ready.covers.start : ready.covers.stop], walk.plan.duration - ready.plan.duration
    return Mission(order.poses, walk, np.array(before + passing_times(ready.scenario, walk, poses, lead_in)))
