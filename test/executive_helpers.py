"""A pilot's world, on a clock that the test sets."""

import numpy as np
from helpers import trip

import legged_aghf as la
from legged_aghf import compiled
from legged_aghf.executive.executive import Executive
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.settings import Settings
from legged_aghf.executive.world import SECOND, Measured


class World:
    """Time stands still, except that preparing a plan takes the next of ``delays`` [s].

    Odometry is ``measured`` if that is set; else, with an ``offset``, that of a robot which follows the plans.
    With ``standby``, ``run`` also prepares stops ahead of the robot, which takes most of its time.
    """

    def __init__(self, scenario=None, **settings):
        self.time, self.wall, self.delays, self.sent, self.reports = 100 * SECOND, 0, [], [], []
        self.measured, self.offset, self.lag, self.standby = None, None, 0.0, False
        self.values, self.on_prepare, self.on_progress = Settings(**settings), lambda: None, lambda: None
        compiled.load()  # as the node does, so that no time budget pays for it
        self.executive = Executive(scenario or trip(), self, lambda: self.wall)

    def now(self):
        return self.time

    def settings(self):
        return self.values

    def planned(self):
        """Return the state that the plan in force has now."""
        _, stamp, plan = ([entry for entry in self.sent if entry[1] <= self.time] or self.sent[:1])[-1]
        return plan.state_at((self.time - stamp) / SECOND)

    def measure(self):
        state = self.measured
        if state is None and self.offset is not None:
            on_plan = self.planned() if self.sent else la.State([0, 0, 0.28], [0, 0, 0])
            state = la.State(on_plan.position + self.offset, on_plan.rpy, velocity=on_plan.velocity)
        when = self.time - round(self.lag * SECOND)
        return state and Measured(when, state, float(np.linalg.norm(state.velocity)), when)

    def wait(self, seconds):
        self.time, self.wall = self.time + round(seconds * SECOND), self.wall + round(seconds * SECOND)

    def prepare(self, plan):
        self.wait(self.delays.pop(0) if self.delays else 0.002)
        self.on_prepare()
        return lambda stamp: self.sent.append((self.time, stamp, plan))

    def show_progress(self, progress):
        self.on_progress()

    def report(self, news):
        self.reports.append(news)

    def see(self, terrain):
        self.executive.ground.hear(terrain)
        self.executive.safety.watch()

    def run(self, seconds, each=lambda: None):
        """Do what the node's threads do, ten times a second. Refusals go to ``reports``."""
        for _ in range(round(10 * seconds)):
            self.wait(0.1)
            each()
            self.executive.safety.watch()
            while self.standby and self.executive.safety.prepare_stop():
                pass
            if again := self.executive.replanning.next():
                try:
                    self.executive.solve(again[0])
                except la.PlanningError as error:
                    self.reports.append(error)

    def stops(self):
        return [news["stop"] for news in self.reports if isinstance(news, dict)]

    def errors(self):
        return [str(news) for news in self.reports if not isinstance(news, dict)]


def go(executive, x, y=0):
    return executive.solve(Goal("1.000000000", la.State([x, y])))


def floor(x=(-1, 5), y=(-1.5, 1.5), height=lambda x, y: 0 * x):
    """Return a map of 4 cm cells over two ranges."""
    xs, ys = (0.04 * np.arange(round(low / 0.04), round(high / 0.04) + 1) for low, high in (x, y))
    return la.HeightMap(height(*np.meshgrid(xs, ys)), 0.04, [xs.mean(), ys.mean()])
