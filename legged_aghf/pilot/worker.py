"""The worker thread and its queue of one: the newest goal wins, and every goal ends exactly once."""

import threading
import traceback
from collections.abc import Callable

from legged_aghf.errors import PlanningError
from legged_aghf.pilot.goals import Goal, Outcome


class Worker:
    """Runs ``solve`` on goals, one at a time. ``finish`` gets each goal once, with its stats or its error.

    When woken with no goal waiting, the worker calls ``review``, which may return a goal to solve.
    """

    def __init__(
        self,
        solve: Callable[[Goal], Outcome],
        finish: Callable[[Goal, Outcome | PlanningError], None],
        review: Callable[[], Goal | None],
        log: Callable[[str], object],
    ) -> None:
        self.solve, self.finish, self.review, self.log = solve, finish, review, log
        self.changed, self.woken, self.closed = threading.Condition(), False, False
        self.waiting: Goal | None = None
        self.active: Goal | None = None
        self.thread = threading.Thread(target=self._work, name="planner", daemon=True)
        self.thread.start()

    def submit(self, goal: Goal) -> None:
        """Take a goal in place of all earlier ones."""
        with self.changed:
            self.cancel("a newer goal replaced it")
            self.waiting = goal
            self.changed.notify()

    def cancel(self, reason: str) -> bool:
        """Stop the goal being solved and drop the one waiting. Returns whether there was either."""
        with self.changed:
            dropped, self.waiting = self.waiting, None
            if self.active:
                self.active.stopped = self.active.stopped or reason
            if dropped:
                self.finish(dropped, PlanningError("cancelled", reason))
            return bool(dropped or self.active)

    def wake(self) -> None:
        """Have ``review`` called once the worker is idle."""
        with self.changed:
            self.woken = True
            self.changed.notify()

    def close(self) -> None:
        """Cancel everything and stop the thread."""
        with self.changed:
            self.closed = True
            self.cancel("the node is shutting down")
            self.changed.notify()
        self.thread.join(3.0)

    def _next(self) -> Goal | None:
        with self.changed:
            self.changed.wait_for(lambda: self.waiting or self.woken or self.closed)
            idle = self.waiting is None and not self.closed
            self.woken &= not idle
        again = self.review() if idle else None
        with self.changed:
            self.active, self.waiting = None if self.closed else self.waiting or again, None
            return self.active

    def _work(self) -> None:
        while not self.closed:
            goal, outcome = None, None
            try:
                goal = self._next()
                outcome = self.solve(goal) if goal else None
            except PlanningError as error:
                failure = (
                    PlanningError(error.status, goal.stopped)
                    if goal and goal.stopped and error.status == "cancelled"
                    else error
                )
                failure.stats = error.stats
                self._end(goal, failure.with_traceback(None))
            except Exception as error:  # a bug must cost one goal, not the node
                self.log(traceback.format_exc())
                self._end(
                    goal,
                    PlanningError("infeasible", f"internal error: {error!r}; please report it with the node's log"),
                )
            else:
                self._end(goal, outcome or {})

    def _end(self, goal: Goal | None, outcome: Outcome | PlanningError) -> None:
        with self.changed:
            self.active = None
        if goal:
            try:
                self.finish(goal, outcome)
            except Exception:
                self.log(traceback.format_exc())
