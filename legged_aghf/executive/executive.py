"""The executive: the one owner of the state machine. It feeds it events, and carries out its commands."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.executive import commands, events
from legged_aghf.executive.dispatch import Dispatcher, Ready
from legged_aghf.executive.goals import Goal, Job
from legged_aghf.executive.horizon import Horizon
from legged_aghf.executive.jobs import JobRunner
from legged_aghf.executive.map_store import MapStore
from legged_aghf.executive.progress import progress_of
from legged_aghf.executive.replanning import ReplanningPolicy
from legged_aghf.executive.safety_monitor import SafetyMonitor
from legged_aghf.executive.situation import Situation, feet_now, measurement
from legged_aghf.executive.solving import Order, solve
from legged_aghf.executive.starts import Start
from legged_aghf.executive.state_machine import Mode, StateMachine
from legged_aghf.executive.stopper import Stopper
from legged_aghf.executive.threads import outcome_of_work
from legged_aghf.executive.world import SECOND, Lane, World
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State

RETRIES = 3  # at once, of a stop that was ready too late
#: A clock that goes back by more than this [ns] has been set. Less than the time between two ticks would go unseen.
CLOCK_STEP = SECOND // 20
#: A clock that goes back by more than this [ns] has restarted. The controller then drops its plan, and so do we.
CLOCK_RESTART = SECOND


class Executive:
    """Serves goals for one robot. One thread calls all its methods; only ``feet`` may be called from others.

    The ``scenario`` gives the robot, the gait, the first terrain and the first start.
    """

    def __init__(self, scenario: Scenario, world: World) -> None:
        self.scenario, self.world, self.machine = scenario, world, StateMachine(leg_length(scenario.robot))
        self.dispatcher = Dispatcher(world)
        self.ground = MapStore(scenario, world, self.feet)
        self.stopper = Stopper(world, self.dispatcher)
        self.horizon = Horizon(self.dispatcher, self.stopper.standby)
        self.monitor = SafetyMonitor(world, self.ground, self.stopper.latency)
        self.jobs = JobRunner(scenario, world, self.ground, self.dispatcher, self.monitor)
        self.replanning = ReplanningPolicy()
        self._last_tick = 0  # [ns]
        self._had_robot = False
        self._observed: Situation | None = None  # the snapshot behind the last observation of a plan
        self._watching = threading.RLock()  # guards nothing: solves wait for it, and so leave the core to a stop

    def look(self) -> Situation:
        """Return a snapshot of the time, the robot, its plan and the terrain."""
        return Situation.look(self.scenario, self.world, self.dispatcher, self.ground)

    def input_fault(self) -> PlanningError | None:
        """Return what is wrong with the odometry or the maps, if that forbids walking."""
        return measurement(self.world)[2] or self.ground.fault()

    def feet(self) -> Array:
        """Return the best guess of where the feet (legs, 3) [m] are."""
        return feet_now(self.scenario, self.world, self.dispatcher.current)

    def handle(self, event: events.Event) -> None:
        """Give the state machine an event, and then each event that results from its commands."""
        pending = deque([event])
        while pending:
            event = pending.popleft()
            self._take_note(event)
            for command in self.machine.handle(event, self.world.now(), self.world.wall()):
                pending += self._carry_out(command)

    def tick(self) -> None:
        """Observe the robot and the map, and act on that. Call it after each batch of events, and 50 times a second."""
        with self._watching:
            self._watch_clock()
            self._watch_for_robot()
            if self.horizon.has_run_out():
                self.handle(self.stopper.let_it_stop(self._why_it_ran_out()))
            for _ in range(RETRIES):
                self.stopper.was_late = False
                self.handle(self._observe())
                if not self.stopper.was_late:
                    break

    def preview(self, goal: Goal, start: State | None, done: Callable[[Ready | PlanningError], None]) -> None:
        """Plan to a goal without publishing the plan, from a ``start`` or else from where the robot is."""
        situation = outcome_of_work(self.jobs.look, self.world.log_bug)
        if isinstance(situation, PlanningError):
            done(situation)
            return
        order = Order(self.scenario, goal, goal.poses, situation, situation.now, situation.settings.time_budget)

        def is_abandoned() -> bool:
            self._give_way()
            return self.machine.is_shut_down

        work = partial(solve, order, is_abandoned, start=Start(start, "given") if start else None)
        self.world.in_background(Lane.PREVIEWS, work, done)

    def _give_way(self) -> None:
        with self._watching:
            pass

    def _watch_clock(self) -> None:
        """Stop the robot if the clock was set back a little, and forget its plan if the clock has restarted."""
        now = self.world.now()
        went_back, self._last_tick = self._last_tick - now, now
        if went_back <= CLOCK_STEP:
            return
        self.world.clock_went_back()
        error = PlanningError("cancelled", "the clock was set back")
        if went_back <= CLOCK_RESTART:
            self.handle(events.GaveUp(error))
        else:
            self.dispatcher.forget()
            self.ground.forget()
            self.handle(events.PlanLost(error))

    def _watch_for_robot(self) -> None:
        """Drop a goal that was only being previewed once a robot is there. Nobody has asked that robot to walk."""
        if not self._had_robot and self.world.has_robot():
            self._had_robot = True
            self.handle(events.GaveUp(PlanningError("cancelled", "a robot has appeared, and the plan was a preview")))

    def _why_it_ran_out(self) -> str:
        assert self.dispatcher.current
        return str(self.monitor.conflict(self.dispatcher.current) or "no more of its plan was committed in time")

    def _observe(self) -> events.Event:
        active, current = self.machine.active, self.dispatcher.current
        if active is None or current is None:
            if self.ground.has_news():
                self.look()  # so that the ground is remembered, even if the next map has lost it
            return events.Observation()
        situation = self._observed = self.look()
        try:
            seen = self.monitor.observe(situation, current, self.jobs.latency.earliest())
        except PlanningError as fallen:
            self.dispatcher.forget()
            self.world.report(fallen)
            return events.PlanLost(fallen)
        if not seen.off_plan:
            self.stopper.recovery.on_plan()
        if (mission := self.jobs.missions.get(active.goal)) is None or self.machine.mode is Mode.STOPPING:
            return seen
        fault = situation.odom_fault or self.ground.fault()
        hold = fault.failure.detail if fault else self.monitor.keeps_waiting(situation, mission) if current.stop else ""
        if self.machine.queue.jobs or hold:
            return replace(seen, hold=hold)
        conflict = self.monitor.conflict(current)
        return replace(seen, replan=self.replanning.reason(situation, mission, seen, conflict, self.jobs.latency.value))

    def _take_note(self, event: events.Event) -> None:
        """Keep the missions and the replanning policy up to date with an event."""
        current, order = self.dispatcher.current, self.jobs.effort and self.jobs.effort.order
        match event:
            case events.Stopped() if current and (mission := self.jobs.missions.get(current.goal)):
                self.jobs.missions[current.goal] = mission.stopped_by(current)
            case events.Failed(Job(again=again)) if again:
                self.replanning.failed(order.situation if order else self.look(), current, self.world.now())
            case events.Published() if order:
                self.replanning.planned(order.situation)

    def _carry_out(self, command: commands.Command) -> list[events.Event]:
        match command:
            case commands.Solve(job):
                return self._for_job(job, partial(self.jobs.begin, job, self._give_way, self.handle))
            case commands.Publish(job, ready):
                return self._for_job(job, partial(self.jobs.publish, job, ready))
            case commands.Stop(reason, off_plan):
                return self._stop(reason, off_plan)
            case commands.Extend():
                self._extend()
            case commands.ReportJob(job, outcome):
                self.world.report_job(job, outcome)
            case commands.ReportGoal(goal, phase):
                mission = self.jobs.missions.pop(goal, None) if phase.is_final else self.jobs.missions.get(goal)
                self.world.report_goal(
                    progress_of(command, mission, self.scenario, self.world, self.dispatcher.current)
                )
            case commands.Reply(answer, value):
                answer(value)
        return []

    def _extend(self) -> None:
        """Publish more of the current plan if that is due, and have the stops planned that it will need."""
        situation = self._observed
        assert situation and situation.current
        conflict = self.monitor.conflict(situation.current)
        self.horizon.renew(situation, conflict)
        far_slots = self.horizon.wanted_slots(situation, conflict)
        self.stopper.prepare(situation, far_slots, self.machine.queue.solving is None, self._give_way)

    def _for_job(self, job: Job, work: Callable[[], events.Event | None]) -> list[events.Event]:
        """Return what some work for a job leads to. If it raises, the job has failed."""
        result = outcome_of_work(work, self.world.log_bug)
        return [events.Failed(job, result)] if isinstance(result, PlanningError) else [result] if result else []

    def _stop(self, reason: str, off_plan: str) -> list[events.Event]:
        situation = self.look()
        assert situation.current
        conflict = self.monitor.conflict(situation.current)
        news = outcome_of_work(partial(self.stopper.stop, situation, reason, off_plan, conflict), self.world.log_bug)
        if isinstance(news, PlanningError):
            detail = f"the robot must be stopped, as {reason or off_plan}; but {news.failure.detail}"
            self.world.report(PlanningError("infeasible", Failure(Cause.NO_STOP, detail, "on its plan")))
            return []
        return news
