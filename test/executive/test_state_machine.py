"""The state machine under random orders of events, with real solves whose results come back whenever they like."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from executive_helpers import World, floor

import legged_aghf as la
from legged_aghf.executive import events
from legged_aghf.executive.commands import Phase
from legged_aghf.executive.goals import Goal
from legged_aghf.executive.state_machine import Mode
from legged_aghf.executive.threads import outcome_of_work
from legged_aghf.executive.world import SECOND, Lane

OPEN = floor((-2, 2), (-2, 2))
WALLED = floor((-2, 2), (-2, 2), lambda x, y: np.where(np.abs(np.hypot(x, y) - 1.0) < 0.1, 0.8, 0.0))


class Chaos(World):
    """Checks the machine's promises on each plan that is published and each goal that ends."""

    def __init__(self, seed):
        super().__init__()
        self.rng, self.goals, self.ends, self.results, self.modes = (
            np.random.default_rng(seed),
            [],
            Counter(),
            [],
            set(),
        )
        self.stopped_up_to, self.stop_due, self.fallen = -1, None, False
        self.see(OPEN)
        self.executive.dispatcher.listeners.append(self.check_plan)

    def check_plan(self, current):
        assert not self.ends[current.goal], "a plan was published for a goal that had ended"
        assert current.stop or current.goal.serial > self.stopped_up_to, "a stop was overridden"
        self.stop_due = None

    def report_goal(self, progress):
        assert not self.ends[progress.goal], "a goal was reported on after its end"
        self.ends[progress.goal] += progress.phase.is_final
        if progress.phase.is_final and self.current and self.current.goal is progress.goal:
            assert self.time >= self.current.end, "a goal ended while its plan still moved the robot"
        if progress.phase is Phase.ARRIVED:
            assert progress.distance < 0.15
        super().report_goal(progress)

    def new_goal(self):
        places = [la.State(self.rng.uniform(-0.5, 0.5, 2) * self.rng.choice([1, 1, 1, 3, 99])) for _ in range(2)]
        self.goals.append(Goal(str(len(self.goals)), places[0], via=tuple(places[1:] * self.rng.integers(2))))
        self.executive.handle(events.NewGoal(self.goals[-1]))

    def stop(self):
        self.stopped_up_to, self.stop_due = Goal("", la.State([0, 0])).serial, self.time + SECOND
        self.executive.handle(events.StopRequest("asked"))

    def solve(self):
        for lane in Lane:
            for work, done in self.lanes[lane]:
                self.results.append((done, outcome_of_work(work, self.log_bug)))
            self.lanes[lane].clear()

    def deliver(self):
        if self.results:
            done, result = self.results.pop(self.rng.integers(len(self.results)))
            done(result)

    def tick(self, seconds=0.0):
        self.wait(seconds)
        self.executive.tick()
        self.modes.add(self.executive.machine.mode)
        if self.stop_due and self.time > self.stop_due and self.current and not self.fallen:
            assert self.current.stop or self.time > self.current.end - SECOND // 2, "a stop did not come"

    def measurement(self, is_fault):
        kind = self.rng.choice(["good", "pushed", "stale", "fallen"]) if is_fault else "good"
        self.offset, self.lag = np.array([0, 0.25 * (kind == "pushed"), 0]), 2.0 * (kind == "stale")
        self.fallen, self.measured = kind == "fallen", None
        self.measured = replace(self.measure().state, rpy=[1.5, 0, 0]) if self.fallen else None

    def set_clock_back(self):
        self.tick()
        seconds = self.rng.choice([0.2, 5.0])
        self.stop_due = None
        self.tick(-seconds)

    def step(self):
        choices = (
            (1.5, self.new_goal),
            (1, lambda: self.steer(self.rng.choice([0, 0.2, -0.2]), 0, 0)),
            (0.5, self.stop),
            (0.5, lambda: self.executive.handle(events.CancelRequest())),
            (1, lambda: self.executive.ground.hear(replace(WALLED if self.rng.random() < 0.4 else OPEN))),
            (0.5, lambda: self.measurement(True)),
            (2, lambda: self.measurement(False)),
            (0.1, self.set_clock_back),
            (12, self.solve),
            (12, self.deliver),
            (6, self.tick),
            (6, lambda: self.tick(self.rng.choice([0.02, 0.1, 0.3, 1.0]))),
        )
        weights = np.array([weight for weight, _ in choices])
        choices[self.rng.choice(len(choices), p=weights / weights.sum())][1]()


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 16))])
def test_a_stop_is_never_overridden_each_goal_ends_once_and_nothing_moves_the_robot_after(seed):
    world = Chaos(seed)
    for _ in range(700):
        world.step()
    for _ in range(200):
        world.solve()
        world.deliver()
        world.tick(0.5 * (not world.results))
    assert world.executive.machine.mode is Mode.IDLE
    assert [world.ends[goal] for goal in world.goals] == [1] * len(world.goals)
    assert set(world.outcomes) == set(world.goals)
    assert not world.executive.jobs.missions
    assert len(world.modes) >= 4


def test_a_stream_of_goals_lets_some_solves_finish_and_ends_each_goal_once():
    world, goals = World(), [Goal(str(k), la.State([1 + k % 2, 0])) for k in range(40)]
    for k, goal in enumerate(goals):
        world.wait(0.05)
        world.send(events.NewGoal(goal))
        if k % 5 == 4:  # a solve takes as long as five goals do
            work, done = world.lanes[Lane.GOALS].pop()
            done(outcome_of_work(work, world.log_bug))
            world.executive.tick()
    assert len(world.sent) >= 2
    world.run(0.2)
    assert world.run_to_end().phase is Phase.ARRIVED
    assert Counter(entry.goal for entry in world.progress if entry.phase.is_final) == Counter(goals)
