"""Keep track of one solve: report its progress, remember its failures, and end it on a timeout or a cancel."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from legged_aghf import compiled
from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, amended, invalid
from legged_aghf.failures import Advice, Cause, Failure
from legged_aghf.flow.solver import Result
from legged_aghf.model.layout import Parts
from legged_aghf.model.plan import FailedAttempt, Plan
from legged_aghf.verification.conditions import Violation
from legged_aghf.verification.verdict import failure_of, severity

Cancel = Callable[[], bool] | threading.Event | None


@dataclass(frozen=True, eq=False)
class Progress:
    """The state of a running solve.

    Attributes:
        attempt: which initial guess is being tried, counted from 1.
        steps: flow steps so far, over all attempts.
        violation: the largest violation of a constraint, in leg lengths, body weights or radians.
        time, position, feet: the curve's nodes (m,) [s], CoM (m, 3) and feet (m, legs, 3) [m], in world axes.
    """

    attempt: int
    steps: int
    violation: float
    time: Array
    position: Array
    feet: Array


class OutOfStepsError(Exception):
    """An attempt has used up the flow steps that it was allowed."""


class Monitor:
    """Counts the attempts and steps of one solve, within a time ``budget`` [s].

    Attributes:
        closest: the trajectory of the best failed attempt, and what it violated.
        failed_at: the x, y and yaw at which each attempt failed.
        misses: for each failed attempt, its worst violation in verification and in the flow.
        runs: the result of each run of the flow, in the latest attempt, that then failed verification.
    """

    def __init__(self, budget: float, cancel: Cancel, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.budget, self.cancel, self.on_progress = budget, cast(Any, getattr(cancel, "is_set", cancel)), on_progress
        if not all(hook is None or callable(hook) for hook in (self.cancel, on_progress)):
            raise invalid("cancel must be a function or an Event, and on_progress a function")
        compiled.load()  # before the clock starts
        self.began, self.attempts, self.steps, self.violation = time.perf_counter(), 0, 0, 0.0
        self.closest: tuple[Plan, list[Violation]] | None = None
        self.closest_rank = (True, math.inf)
        self.failed_at: list[Any] = []
        self.misses: list[tuple[float, float]] = []
        self.runs: list[Result] = []
        self.last_step = math.inf

    @contextmanager
    def solving(self, summary: str = "") -> Iterator["Monitor"]:
        """Surround a solve, and add its statistics to any refusal.

        A task that the user did not pose gives a ``summary``. That begins a refusal, which then has no advice.
        """
        try:
            with np.errstate(all="ignore"):  # a curve that overflows fails verification like any other
                yield self
        except PlanningError as error:
            error.stats = self.stats() | {"worst_violation": self.violation}
            if summary and error.status == "infeasible":
                raise amended(error, detail=f"{summary}: {error.failure.detail}", advice=()) from None
            raise

    def begin_attempt(self, most_steps: float = math.inf) -> None:
        """Count an attempt. Raises ``cancelled`` or ``timeout``."""
        self.attempts, self.last_step, self.runs = self.attempts + 1, self.steps + most_steps, []
        self.check()

    def step(self, times: Array, result: Result) -> None:
        """Count and report a step of the flow on the mesh ``times`` [s]. Raises ``cancelled`` or ``timeout``."""
        self.steps, self.violation = self.steps + 1, result.violation
        if self.on_progress:
            curve, times = Parts(result.curve.copy()), times.copy()  # the caller may write to them
            self.on_progress(Progress(self.attempts, self.steps, result.violation, times, curve.position, curve.feet))
        self.check()
        if self.steps >= self.last_step and not result.converged:
            raise OutOfStepsError

    def failed(
        self, trajectory: Plan, violations: list[Violation], pose: Array, sound: tuple[Plan, list[Violation]] | None
    ) -> None:
        """Record an attempt whose last trajectory failed verification, and the x, y and yaw (3,) at which it did.

        ``sound`` is an earlier trajectory on which the flow converged, with what it violated. That is the better
        account of the failure: once the flow is stuck, it spreads the error over constraints that are not at fault.
        """
        self.failed_at.append(pose)
        self.misses.append((severity(violations), self.violation))
        own = sound or (trajectory, violations)
        if (rank := (sound is None, severity(own[1]))) < self.closest_rank:
            self.closest, self.closest_rank = own, rank
        self.violation = self.closest_rank[1]

    def refusal(self) -> PlanningError | None:
        """Return the error that describes the closest attempt and holds it; None if none got as far as a trajectory."""
        if self.closest is None:
            return None
        error = PlanningError("infeasible", failure_of(self.closest[1], self.closest[0]))
        error.attempt = FailedAttempt(**vars(self.closest[0]))
        return error

    def stats(self) -> dict[str, float]:
        """Return the time [s] and the steps so far."""
        return {"solve_time": time.perf_counter() - self.began, "flow_steps": self.steps}

    def check(self) -> None:
        """Raise ``cancelled`` or ``timeout`` if the solve must stop."""
        if self.cancel and self.cancel():
            raise PlanningError("cancelled", "the solve was stopped before it finished")
        if time.perf_counter() - self.began > self.budget:
            closest, advice = self.refusal(), (Advice.LONGER_BUDGET, Advice.NEARER_GOAL)
            so_far = f"; so far {closest.failure.detail}" if closest else ""
            detail = f"no plan within the time budget of {self.budget:.3g} s{so_far}"
            error = PlanningError("timeout", Failure(Cause.OUT_OF_TIME, detail, advice=advice))
            error.attempt = closest and closest.attempt
            raise error
