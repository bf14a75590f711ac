"""The planner: try one choice after another, within the time budget, until a plan passes verification."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.flow.solver import Result
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.advice import explain
from legged_aghf.planning.attempt import Attempt, Choice
from legged_aghf.planning.ends import check_ends
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.timing import Timing, choose_timing
from legged_aghf.planning.verify import Violation
from legged_aghf.planning.warm import WarmStart

NAMED_CHOICES = (
    Choice(),
    Choice(stride=0.7, room=0.6, search=True),
    Choice(stride=1.3, period=1.1, room=0.3),
    Choice(stride=0.55, period=0.8, room=0.3, search=True),
    Choice(stride=0.85, period=1.35, room=0.15, search=True),
    Choice(stride=1.7, period=1.2, room=0.15, search=True),
)
PATIENCE = 0.2  # the share of the time budget after which no third choice is begun
FIXED_CHOICES = (Choice(), Choice(room=0.4, search=True), Choice(room=0.05, mesh=0.6))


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


class _Watch:
    """Counts steps, reports them, and stops the flow when the caller or the clock says so."""

    def __init__(
        self, budget: float, cancel: Callable[[], bool] | None, on_progress: Callable[[Progress], None] | None
    ) -> None:
        self.budget, self.cancel, self.on_progress = budget, cancel, on_progress
        self.began, self.attempt, self.steps, self.violation = time.perf_counter(), 0, 0, 0.0
        self.closest: list[Violation] = []

    def check(self) -> None:
        if self.cancel and self.cancel():
            raise PlanningError("cancelled", "the solve was stopped before it finished")
        if time.perf_counter() - self.began > self.budget:
            so_far = f"; so far {explain(self.closest)}" if self.closest else ""
            raise PlanningError(
                "timeout",
                f"no plan within the time budget of {self.budget:.3g} s; "
                f"raise time_budget or bring the goal nearer{so_far}",
            )

    def step(self, times: Array, result: Result) -> None:
        self.steps, self.violation = self.steps + 1, result.violation
        if self.on_progress:
            curve = Parts(result.curve.copy())
            self.on_progress(Progress(self.attempt, self.steps, result.violation, times, curve.position, curve.feet))
        self.check()

    def stats(self) -> dict[str, float]:
        return {"solve_time": time.perf_counter() - self.began, "flow_steps": self.steps}


def _tries(scenario: Scenario, warm_start: Plan | None) -> Iterator[tuple[Timing, Choice, WarmStart | None]]:
    if warm_start is not None and (warm := WarmStart.find(scenario, warm_start)):
        yield warm.timing, Choice(), warm
    if scenario.solver.paper:
        yield choose_timing(scenario, 1.0, 1.0), Choice(), None
        return
    for choice in NAMED_CHOICES if scenario.gait.stance is None else FIXED_CHOICES:
        try:
            timing = choose_timing(scenario, choice.stride, choice.period)
        except PlanningError:
            if choice == Choice():
                raise
            continue  # a slower choice ran past a limit that the first one kept to
        yield timing, choice, None


def _search(scenario: Scenario, warm_start: Plan | None, watch: _Watch) -> Plan:
    check_ends(scenario)
    refusal = None
    for timing, choice, warm in _tries(scenario, warm_start):
        if watch.closest and watch.attempt >= 2 and watch.stats()["solve_time"] > PATIENCE * watch.budget:
            break
        watch.attempt += 1
        watch.check()
        try:
            outcome = Attempt(scenario, timing, choice, watch.step, warm).run()
        except PlanningError as error:
            if error.status in ("cancelled", "timeout") or (error.status == "invalid" and choice == Choice()):
                raise
            refusal = refusal or error
            continue
        if isinstance(outcome, Plan):
            return outcome
        if not watch.closest or _severity(outcome) < _severity(watch.closest):
            watch.closest = outcome
    if refusal and not watch.closest:
        raise refusal
    watch.violation = _severity(watch.closest)
    raise PlanningError("infeasible", explain(watch.closest))


def _severity(violations: list[Violation]) -> float:
    return float(np.nan_to_num([violation.relative for violation in violations], nan=1e9, posinf=1e9).max())


def plan(
    scenario: Scenario,
    warm_start: Plan | None = None,
    cancel: Callable[[], bool] | threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Return a verified plan.

    Args:
        warm_start: an earlier plan. It is used if its remainder is close to this scenario, and ignored otherwise.
        cancel: a function or an event, polled after every flow step; true or set stops the solve.
        on_progress: called after every flow step, on the calling thread.

    Raises:
        PlanningError: no plan was made; its ``status`` and ``message`` say why.
    """
    if not isinstance(scenario, Scenario) or not isinstance(warm_start, Plan | None):
        raise invalid("plan() takes a Scenario (see load_scenario), and a Plan or None as warm_start")
    hooks: list[Any] = [getattr(cancel, "is_set", cancel), on_progress]
    if not all(hook is None or callable(hook) for hook in hooks):
        raise invalid("cancel must be a function or an Event, and on_progress a function")
    watch = _Watch(scenario.solver.time_budget, *hooks)
    try:
        with np.errstate(all="ignore"):  # a curve that overflows fails verification like any other
            result = _search(scenario, warm_start, watch)
    except PlanningError as error:
        error.stats = watch.stats() | {"worst_violation": watch.violation}
        raise
    return replace(result, stats=watch.stats() | result.stats)
