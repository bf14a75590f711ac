"""The executive's world, on a clock that the test sets."""

import itertools

import numpy as np
import pytest
from helpers import trip

import legged_aghf as la
from legged_aghf import compiled
from legged_aghf.executive import events
from legged_aghf.executive.executive import Executive
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.threads import outcome_of_work
from legged_aghf.executive.world import SECOND, Lane, Measured, Topic


class World:
    """Time stands still, except that preparing a plan takes the next of ``delays`` [s].

    Odometry is ``measured`` if that is set; else, with an ``offset``, that of a robot which follows the plans.
    Background work waits in ``lanes`` until ``work`` is called. With ``standby``, ``run`` also prepares stops ahead of
    the robot, which takes most of its time; with odometry, it prepares those that the next part needs.
    ``sent`` has each new plan whole, and ``parts`` what was really published. Both hold the time, stamp and plan.
    """

    def __init__(self, scenario=None, **settings):
        self.time, self.delays, self.sent, self.reports = 100 * SECOND, [], [], []
        self.lanes, self.outcomes, self.progress = {lane: [] for lane in Lane}, {}, []
        self.measured, self.offset, self.lag, self.standby = None, None, 0.0, False
        self.parts, self.topics, self.was_there, self.set_back = [], {}, False, 0
        self.first_state = la.State([0, 0, 0.28], [0, 0, 0])
        self.values = Settings(**{"flat_ground": True} | settings)
        self.on_prepare = self.on_progress = lambda: None
        compiled.load()  # as the node does, so that no time budget pays for it
        self.executive = Executive(scenario or trip(), self)

    def now(self):
        return self.time

    def wall(self):
        return self.time + self.set_back

    def awaits_inputs(self, waited):
        return False

    def has_robot(self):
        self.was_there |= self.measured is not None or self.offset is not None
        return self.was_there

    def topic(self, name):
        return self.topics.get(name, Topic(f"/{name}"))

    def clock_went_back(self):
        pass

    def in_background(self, lane, work, done):
        self.lanes[lane].append((work, done))

    def log_bug(self, traceback):
        pytest.fail(traceback)

    @property
    def current(self):
        return self.executive.dispatcher.current

    def settings(self):
        return self.values

    def planned(self):
        """Return the state that the plan in force has now."""
        _, stamp, plan = ([entry for entry in self.parts if entry[1] <= self.time] or self.parts[:1])[-1]
        return plan.state_at((self.time - stamp) / SECOND)

    def measure(self):
        state = self.measured
        if state is None and self.offset is not None:
            on_plan = self.planned() if self.sent else self.first_state
            state = la.State(on_plan.position + self.offset, on_plan.rpy, velocity=on_plan.velocity)
        when = self.time - round(self.lag * SECOND)
        return state and Measured(when, state, float(np.linalg.norm(state.velocity)), when)

    def wait(self, seconds):
        self.time += round(seconds * SECOND)
        self.set_back -= min(round(seconds * SECOND), 0)

    def prepare(self, part, whole):
        self.wait(self.delays.pop(0) if self.delays else 0.002)
        self.on_prepare()

        def send(stamp):
            self.parts.append((self.time, stamp, part))
            if not self.sent or whole is not self.sent[-1][2]:
                self.sent.append((self.time, stamp, whole))

        return send

    def show_progress(self, progress):
        self.on_progress()

    def report(self, news):
        self.reports.append(news)

    def report_job(self, job, outcome):
        if outcome is not None and job.is_first:
            assert self.outcomes.setdefault(job.goal, outcome) is outcome
        elif isinstance(outcome, la.PlanningError) and outcome.status != "cancelled":
            self.reports.append(outcome)

    def report_goal(self, progress):
        self.progress.append(progress)

    def send(self, event):
        self.executive.handle(event)
        self.executive.tick()

    def stop(self):
        self.send(events.StopRequest("asked"))

    def steer(self, *twist):
        self.executive.handle(events.NewVelocity(np.array(twist, float)))

    def see(self, terrain):
        self.executive.ground.hear(terrain)
        self.executive.tick()

    def work(self, lane=Lane.GOALS):
        """Do a background thread's work, and any that this leads to."""
        while self.lanes[lane]:
            work, done = self.lanes[lane].pop(0)
            done(outcome_of_work(work, self.log_bug))
            self.executive.tick()

    def run(self, seconds, each=lambda: None):
        """Do what the node's threads do, ten times a second. Refusals of replans go to ``reports``."""
        for _ in range(round(10 * seconds)):
            self.wait(0.1)
            each()
            self.executive.tick()
            if self.standby:
                self.work(Lane.STANDBY)
            elif self.has_robot():
                self.executive.stopper.standby.rest = range(2**63)
                self.work(Lane.STANDBY)
            self.work()

    def run_to_end(self, each=lambda: None, seconds=60):
        """Run until the newest goal has ended, and return its last progress."""
        for _ in range(10 * seconds):
            if self.progress[-1].phase.is_final:
                break
            self.run(0.1, each)
        assert self.progress[-1].phase.is_final, self.progress[-1]
        return self.progress[-1]

    def life(self):
        """Return the phases that goals have been through."""
        return [phase.value for phase, _ in itertools.groupby(entry.phase for entry in self.progress)]

    def stops(self):
        return [news["stop"] for news in self.reports if isinstance(news, dict)]

    def errors(self):
        return [str(news) for news in self.reports if not isinstance(news, dict)]


def go(executive, x, y=0, yaw=None, via=()):
    """Send a goal and solve it. Returns its stats, or raises its error."""
    world, goal = executive.world, Goal("1.000000000", la.State([x, y], yaw=yaw), via=tuple(map(la.State, via)))
    world.send(events.NewGoal(goal))
    world.work()
    while goal not in world.outcomes:
        world.run(0.1)
    if isinstance(outcome := world.outcomes[goal], la.PlanningError):
        raise outcome
    return outcome


def floor(x=(-1, 5), y=(-1.5, 1.5), height=lambda x, y: 0 * x):
    """Return a map of 4 cm cells over two ranges."""
    xs, ys = (0.04 * np.arange(round(low / 0.04), round(high / 0.04) + 1) for low, high in (x, y))
    return la.HeightMap(height(*np.meshgrid(xs, ys)), 0.04, [xs.mean(), ys.mean()])


def walking(x=4, **settings):
    world = World(**settings)
    world.was_there = True
    world.see(floor())
    go(world.executive, x)
    world.run(1.5)
    return world
