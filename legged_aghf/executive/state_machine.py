"""The state machine: events go in and commands come out. It computes no plan, reads no clock, and has no thread.

docs/ros.md draws its states. It keeps three promises: a stop is never overridden by what came before it, each goal ends
exactly once, and no plan is published for a goal that has ended.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, amended
from legged_aghf.executive import events
from legged_aghf.executive.advice import node_words
from legged_aghf.executive.commands import Command, Extend, Phase, Publish, Reply, ReportGoal, ReportJob, Solve, Stop
from legged_aghf.executive.events import Event, Observation, Urgency
from legged_aghf.executive.goals import REPLACED, SHUTDOWN, Goal, Job, Outcome, are_close
from legged_aghf.executive.solve_queue import SolveQueue
from legged_aghf.executive.steering import Steering
from legged_aghf.executive.world import SECOND
from legged_aghf.failures import Cause, Failure
from legged_aghf.model.scenario import State

PATIENCE = 30 * SECOND  # for which a stopped robot waits for a way. Later, nobody expects it to move by itself
OBSTACLE_PAUSE = 3 * SECOND // 10  # before a plan that met something moving is made again: a new map has come by then
MOST_CORRECTIONS = 2  # further plans for a robot that comes to rest beside its goal
REPORT_PERIOD = SECOND // 5  # of wall time, between reports of a phase that does not change


class Mode(Enum):
    """What the robot is doing. A newer goal may be in planning in any mode but the first."""

    IDLE = auto()  #: it stands, and has no goal
    PLANNING = auto()  #: it stands, and a goal has no plan yet
    WALKING = auto()  #: it follows a plan to a goal
    WAITING = auto()  #: it is stopped short of its goal, and will go on when there is a way
    STEERING = auto()  #: it follows a velocity command
    STOPPING = auto()  #: it is being brought to a stand, and its goal ends there


@dataclass
class _Active:
    """The goal whose plan is in force.

    Attributes:
        reason: why the robot waits or stops.
        error: with which the goal is aborted once the robot stands; while it waits, why the last replan failed.
        resume_at: it is not planned for again before this instant [ns].
    """

    goal: Goal
    reason: str = ""
    error: PlanningError | None = None
    may_replan: bool = True
    resume_at: int = 0
    corrections: int = 0


class StateMachine:
    """Decides what the planner does next, for a robot whose legs are ``leg_length`` [m] long."""

    def __init__(self, leg_length: float) -> None:
        self.mode, self.leg_length = Mode.IDLE, leg_length
        self.active: _Active | None = None
        self.queue, self.steering = SolveQueue(), Steering()
        self.joystick: Goal | None = None  # stands for the stream of velocity commands that is in charge
        self.is_shut_down = False
        self._commands: list[Command] = []
        self._now = self._wall = 0
        self._last_report: tuple[ReportGoal, int] | None = None

    def handle(self, event: Event, now: int, wall: int) -> list[Command]:
        """Return what to do about an event, at ``now`` [ns] on the node's clock and ``wall`` [ns] on a steady one."""
        self._commands, self._now, self._wall = [], now, wall
        match event:
            case events.NewGoal(goal):
                self._on_goal(goal)
            case events.NewVelocity(twist):
                self._on_velocity(twist)
            case events.StopRequest(reason, up_to, answer):
                self._reply(answer, self.active is not None)
                self._stop_goals(reason, "a stop request dropped it", up_to)
                if up_to is None:
                    self._release_joystick()
            case events.CancelRequest(answer):
                self._reply(answer, bool(self.queue.jobs))
                self._on_cancel()
            case events.Shutdown():
                self.is_shut_down = True
                self._stop_goals(SHUTDOWN, SHUTDOWN)
                self._release_joystick()
            case events.PlanLost(error):
                self._give_up(error)
                self._end(Phase.ABORTED, error)
            case events.GaveUp(error):
                self._give_up(error)
            case events.Stopped(reason, resume_at):
                self._on_stopped(reason, resume_at)
            case Observation():
                self._on_observation(event)
            case events.Solved(job, ready):
                if self._is_wanted(job):
                    self._commands.append(Publish(job, ready))
            case events.Published(job, outcome):
                self._on_published(job, outcome)
            case events.Postponed(job, obstacle, awaited):
                if self._is_wanted(job):
                    job.awaited = awaited
                    self._on_postponed(job, obstacle)
            case events.Failed(job, error):
                if self._is_wanted(job):
                    self._on_failed(job, error)
        if self.active is None:
            self.mode = Mode.PLANNING if self.queue.jobs else Mode.IDLE
        self._report_newest_goal()
        return self._commands

    # Requests

    def _on_goal(self, goal: Goal) -> None:
        self._release_joystick(hold_off=False)
        solving = self.queue.solving
        is_close = solving is not None and are_close(solving, goal, self.leg_length)
        self._drop(self.queue.add(Job(goal), is_close, self._wall), REPLACED)
        if self.is_shut_down:
            self._drop(self.queue.jobs, SHUTDOWN)

    def _on_velocity(self, twist: Array) -> None:
        if self.is_shut_down or not self.steering.hear(twist, self._now):
            return
        if self.steering.twist is None:
            self.joystick = None
            self._stop_goals("cmd_vel is zero", "a velocity command replaced it")
            return
        self._drop(self.queue.jobs, "a velocity command replaced it")
        self.joystick = Goal("", State(np.zeros(2)), is_velocity=True)
        if self.active:
            self.active.may_replan = False

    def _stop_goals(self, reason: str, dropped_as: str, up_to: Goal | None = None) -> None:
        def is_meant(goal: Goal) -> bool:
            return up_to is None or goal.serial <= up_to.serial

        self._drop([job for job in self.queue.jobs if is_meant(job.goal)], dropped_as)
        if self.active and is_meant(self.active.goal):
            self._begin_stopping(reason)

    def _on_cancel(self) -> None:
        if self.active and any(job.again for job in self.queue.jobs):  # or it would be taken up again at once
            self.active.may_replan = False
        self._drop(self.queue.jobs, "a cancel request stopped it")

    # The robot and its surroundings

    def _on_observation(self, seen: Observation) -> None:
        self._drop(self.queue.overdue(self._wall), REPLACED)
        if self.steering.is_silent(self._now):
            self._drop([job for job in self.queue.jobs if job.goal.is_velocity], "cmd_vel is silent")
            if self.mode is Mode.STEERING:
                self._begin_stopping("cmd_vel is silent")
        if self.active and seen.at_rest:
            self._on_rest(self.active, seen)
        self._queue_own_job(seen)
        job = self.queue.jobs[0] if self.queue.jobs and self.queue.solving is None else None
        job = job if job and not 0 < job.not_before - self._now <= OBSTACLE_PAUSE else None
        if self.active and ((reason := self._reason_to_stop(self.active, seen, bool(job))) or seen.off_plan):
            self._commands.append(Stop(reason, seen.off_plan))
        elif self.active and seen.walking:
            self._commands.append(Extend())
        if job:
            self._start(job)

    def _on_rest(self, active: _Active, seen: Observation) -> None:
        """The plan is over and the robot stands. End its goal, unless it still has somewhere to go and needs a plan."""
        if self.mode in (Mode.STEERING, Mode.STOPPING):
            self._end(Phase.ABORTED, active.error)
        elif seen.arrived:
            self._end(Phase.ARRIVED)
        elif self.mode is Mode.WALKING:
            self.mode, active.reason = Mode.WAITING, seen.shortfall
            active.corrections += seen.missed
            if active.corrections > MOST_CORRECTIONS:
                self._end(Phase.ABORTED, PlanningError("bad_start", Failure(Cause.OFF_PLAN, seen.shortfall)))
        elif not active.may_replan:
            self._end(Phase.ABORTED, PlanningError("cancelled", f"it was cancelled, and {active.reason}"))
        elif seen.since_end > PATIENCE:
            cause = active.error or PlanningError("timeout", active.reason)
            detail = f"no way opened within {PATIENCE // SECOND} s: {seen.hold or cause.failure.detail}"
            self._end(Phase.ABORTED, amended(cause, detail=detail))

    def _queue_own_job(self, seen: Observation) -> None:
        """Queue the next plan of a velocity command, or a new plan for the active goal, if nothing else is queued."""
        active = self.active
        if active and self.mode is Mode.WAITING:
            active.reason = seen.hold or active.reason
        if self.queue.jobs or (active and self._now < active.resume_at):
            return
        has_goal = self.mode in (Mode.WALKING, Mode.WAITING)
        if self.joystick and self.steering.due(self._now) is not None:
            self.queue.jobs.append(Job(self.joystick))
        elif active and has_goal and active.may_replan and seen.replan:
            self.queue.jobs.append(Job(active.goal, again=seen.replan))

    def _reason_to_stop(self, active: _Active, seen: Observation, will_solve: bool) -> str:
        if self.mode is Mode.STOPPING and seen.walking:
            return active.reason
        if active.error or not active.may_replan:  # no new plan is in sight
            limit = Urgency.UNLESS_REPLANNED if not self.queue.jobs else Urgency.BEFORE_REPLANNING
        else:
            limit = Urgency.BEFORE_REPLANNING if will_solve else Urgency.NOW
        return seen.hazard if seen.urgency >= limit else ""

    def _on_stopped(self, reason: str, resume_at: int) -> None:
        if self.active is None:
            return
        self.active.resume_at = resume_at
        if self.mode is Mode.STEERING:
            self._begin_stopping(reason)
        elif self.mode is not Mode.STOPPING:
            self.mode, self.active.reason = Mode.WAITING, reason

    def _give_up(self, error: PlanningError) -> None:
        if self.active is None:
            return
        if self.active.goal.is_velocity:
            self._release_joystick()
        self._drop([job for job in self.queue.jobs if job.goal is self.active.goal], error.failure.detail)
        self._begin_stopping(error.failure.detail, error)

    # Jobs

    def _start(self, job: Job) -> None:
        if job.goal.is_velocity:
            job.twist, is_new = self.steering.take(self._now)
            job.is_new_command |= is_new
        if not job.tries:
            self._commands.append(ReportJob(job, None))
        self.queue.solving, job.tries = job, job.tries + 1
        self._commands.append(Solve(job))

    def _is_wanted(self, job: Job) -> bool:
        """Note that the solver is free again, and return whether its job is still queued."""
        self.queue.solving = None
        return job in self.queue.jobs

    def _on_published(self, job: Job, outcome: Outcome) -> None:
        self.queue.finish(job)
        self._commands.append(ReportJob(job, outcome))
        if self.active and self.active.goal is job.goal:
            self.active = _Active(job.goal, corrections=self.active.corrections)
        else:
            newer = "a velocity command replaced it" if job.goal.is_velocity else REPLACED
            stopped = self.active.error if self.active and self.mode is Mode.STOPPING else None
            self._end(Phase.ABORTED, stopped or PlanningError("cancelled", newer))
            self.active = _Active(job.goal)
        self.mode = Mode.STEERING if job.goal.is_velocity else Mode.WALKING

    def _on_postponed(self, job: Job, obstacle: str) -> None:
        if not obstacle:
            return
        job.first_held = job.first_held if job.obstacle else self._now
        job.obstacle, job.not_before = obstacle, self._now + OBSTACLE_PAUSE
        if job.goal.is_velocity or self._now - job.first_held > PATIENCE:
            self._on_failed(job, PlanningError("infeasible", Failure(Cause.MOVING_OBSTACLE, obstacle)))

    def _on_failed(self, job: Job, error: PlanningError) -> None:
        self.queue.finish(job)
        self._close(job, error)
        if self.active and job.is_new_command:  # or the robot would go on as it was told before
            self._begin_stopping("the new velocity cannot be followed")
        elif self.active and self.active.goal is job.goal and self.mode is not Mode.STOPPING:
            self.active.error = error
            self.active.reason = node_words(error) if self.mode is Mode.WAITING else self.active.reason

    def _drop(self, jobs: list[Job], reason: str) -> None:
        for job in list(jobs):
            if job in self.queue.jobs:
                self.queue.jobs.remove(job)
            job.cancelled.set()
            self._close(job, PlanningError("cancelled", reason))

    def _close(self, job: Job, error: PlanningError) -> None:
        """Report a job that has no plan. A goal's first job takes the goal with it."""
        self._commands.append(ReportJob(job, error))
        if job.is_first:
            self._commands.append(ReportGoal(job.goal, Phase.ABORTED, node_words(error), error))

    # The active goal

    def _begin_stopping(self, reason: str, error: PlanningError | None = None) -> None:
        assert self.active
        if self.mode is not Mode.STOPPING:
            self.mode, self.active.reason = Mode.STOPPING, reason
            self.active.error = error or PlanningError("cancelled", f"the robot was stopped, as {reason}")

    def _release_joystick(self, hold_off: bool = True) -> None:
        self.steering.release(hold_off)
        self.joystick = None
        self._drop([job for job in self.queue.jobs if job.goal.is_velocity], "the velocity command was released")

    def _end(self, phase: Phase, error: PlanningError | None = None) -> None:
        active, self.active = self.active, None
        if active and not active.goal.is_velocity:
            self._drop([job for job in self.queue.jobs if job.goal is active.goal], "its goal has ended")
            self._commands.append(ReportGoal(active.goal, phase, node_words(error) if error else "", error))

    def _reply(self, answer: events.Answer | None, value: bool) -> None:
        if answer:
            self._commands.append(Reply(answer, value))

    def _report_newest_goal(self) -> None:
        if new := [job for job in self.queue.jobs if job.is_first]:
            job = new[-1]
            reason = job.awaited or job.obstacle
            report = ReportGoal(job.goal, Phase.WAITING if reason else Phase.PLANNING, reason)
        elif self.active is None or self.active.goal.is_velocity:
            return
        elif self.mode is Mode.WAITING:
            report = ReportGoal(self.active.goal, Phase.WAITING, self.active.reason)
        else:
            stopping = f"stopping, as {self.active.reason}" if self.mode is Mode.STOPPING else ""
            report = ReportGoal(self.active.goal, Phase.WALKING, stopping)
        last = self._last_report
        if last is None or last[0] != report or self._wall - last[1] >= REPORT_PERIOD:
            self._last_report = report, self._wall
            self._commands.append(report)
