"""Report on a solve, and stop it when the caller or the clock says so."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.flow.solver import Result
from legged_aghf.model.plan import Plan
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.result.verdict import explain, severity

#: Shares of the time budget after which no second attempt is begun, and no third: more solves more, and refuses later.
PATIENCE_FOR_SECOND, PATIENCE = 0.45, 0.2
# Of 337 problems at the robots' limits, 284 passed at once, 14 more by the third attempt, and 3 later than that.
MOST_FAILURES = 3
FAR_MISS = 0.2  # the flow's violation, in the robot's own scale, that no other stride or margin mends
SAME_MISS = 0.05  # if two attempts' worst excess differs by less than this share, the strategy is not at fault
Cancel = Callable[[], bool] | threading.Event | None


@dataclass(frozen=True, eq=False)
class Progress:
    """The flow as it runs.

    Attributes:
        attempt: which choice of timing and margins is being tried, from 1.
        steps: flow steps so far, over all attempts.
        violation: the largest excess of a constraint, in the robot's own scale.
        time, position, feet: the curve's nodes (m,) [s], CoM (m, 3) and feet (m, legs, 3) [m], in world axes.
    """

    attempt: int
    steps: int
    violation: float
    time: Array
    position: Array
    feet: Array


class OutOfStepsError(Exception):
    """An attempt has taken all the steps that it was given."""


class Monitor:
    """Counts the attempts and steps of one solve, within a time ``budget`` [s].

    Attributes:
        closest: what the best of the failed attempts violated.
        failed_at: the pose (3,) on its route at which each attempt failed.
        misses: the worst excess of each attempt that got as far as a curve, and the flow's own violation there.
        runs: where each run of the latest attempt ended, if its curve then failed verification.
    """

    def __init__(self, budget: float, cancel: Cancel, on_progress: Callable[[Progress], None] | None) -> None:
        self.budget, self.cancel, self.on_progress = budget, cast(Any, getattr(cancel, "is_set", cancel)), on_progress
        if not all(hook is None or callable(hook) for hook in (self.cancel, on_progress)):
            raise invalid("cancel must be a function or an Event, and on_progress a function")
        self.began, self.attempts, self.steps, self.violation = time.perf_counter(), 0, 0, 0.0
        self.closest: list[Violation] = []
        self.failed_at: list[Array] = []
        self.misses: list[tuple[float, float]] = []
        self.runs: list[Result] = []
        self.last_step = math.inf

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Surround a solve, and give its refusal the figures so far."""
        try:
            with np.errstate(all="ignore"):  # a curve that overflows fails verification like any other
                yield
        except PlanningError as error:
            error.stats = self.stats() | {"worst_violation": self.violation}
            raise

    def stamped(self, plan: Plan) -> Plan:
        """Return a plan with the time and the steps that it took."""
        return replace(plan, stats=self.stats() | plan.stats)

    def begin_attempt(self, most_steps: float = math.inf) -> None:
        """Count an attempt. Like ``step``, it raises ``cancelled`` or ``timeout``."""
        self.attempts, self.last_step, self.runs = self.attempts + 1, self.steps + most_steps, []
        self.check()

    def step(self, times: Array, result: Result) -> None:
        """Count and report a step of the flow on the mesh ``times`` [s]."""
        self.steps, self.violation = self.steps + 1, result.violation
        if self.on_progress:
            curve, times = Parts(result.curve.copy()), times.copy()  # the caller may write to them
            self.on_progress(Progress(self.attempts, self.steps, result.violation, times, curve.position, curve.feet))
        self.check()
        if self.steps >= self.last_step and not result.converged:
            raise OutOfStepsError

    def failed(self, violations: list[Violation], pose: Array) -> None:
        """Note what an attempt ended on, and where."""
        self.failed_at.append(pose)
        self.misses.append((severity(violations), self.violation))
        if not self.closest or severity(violations) < severity(self.closest):
            self.closest = violations
        self.violation = severity(self.closest)

    def forget_failures(self) -> None:
        """Let the failures so far say nothing of the route or of the strategies."""
        self.failed_at, self.misses = [], []

    def strategies_are_futile(self) -> bool:
        """Return whether the failures so far leave no hope for another stride, period or margin."""
        if not self.misses:
            return False
        excesses, violations = zip(*self.misses, strict=True)
        unchanged = len(excesses) > 1 and math.isclose(*excesses[-2:], rel_tol=SAME_MISS)
        return len(excesses) >= MOST_FAILURES or min(violations) > FAR_MISS or unchanged

    def out_of_patience(self) -> bool:
        """Return whether a refusal now serves the user better than another attempt."""
        patience = PATIENCE if self.attempts >= 2 else PATIENCE_FOR_SECOND
        return bool(self.closest) and self._elapsed() > patience * self.budget

    def half_spent(self) -> bool:
        """Return whether half of the time budget is gone."""
        return self._elapsed() > self.budget / 2

    def stats(self) -> dict[str, float]:
        """Return the time [s] and the steps so far."""
        return {"solve_time": self._elapsed(), "flow_steps": self.steps}

    def check(self) -> None:
        """Raise ``cancelled`` or ``timeout`` if the solve must stop."""
        if self.cancel and self.cancel():
            raise PlanningError("cancelled", "the solve was stopped before it finished")
        if self._elapsed() > self.budget:
            so_far = f"; so far {explain(self.closest)}" if self.closest else ""
            raise PlanningError(
                "timeout",
                f"no plan within the time budget of {self.budget:.3g} s; "
                f"raise time_budget or bring the goal nearer{so_far}",
            )

    def _elapsed(self) -> float:
        return time.perf_counter() - self.began
