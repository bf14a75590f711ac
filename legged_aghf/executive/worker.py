"""The worker thread and its queue of one: the newest goal wins, and every goal ends exactly once."""

import threading
import time
import traceback
from collections.abc import Callable

from legged_aghf.errors import PlanningError
from legged_aghf.executive.goals import REPLACED, SHUTDOWN, Goal, Outcome
from legged_aghf.failures import Cause, Failure

#: Once goals have cancelled each other for this long [s], with no such pause between two, they are a stream. The solve
#: under way then gets ``GRACE`` [s] to finish, or none ever would. That doubles each time it is too little.
STREAM, GRACE = 0.4, 1.0


class Worker:
    """Runs ``solve`` on one goal at a time. ``finish`` gets each goal once, with its statistics or its error.

    When woken with no goal waiting, it calls ``review``, which may return a goal to solve. If a new goal is ``close``
    to the one being solved, that solve is allowed to finish, since its plan is then a good warm start.
    """

    def __init__(
        self,
        solve: Callable[[Goal], Outcome],
        finish: Callable[[Goal, Outcome | PlanningError], None],
        review: Callable[[], Goal | None],
        log: Callable[[str], object],
        close: Callable[[Goal, Goal], bool] = lambda *_: False,
    ) -> None:
        self.solve, self.finish, self.review, self.log = solve, finish, review, log
        self.changed, self.woken, self.closed = threading.Condition(), False, False
        self.waiting: Goal | None = None
        self.active: Goal | None = None
        self.is_close, self.cancelling = close, (0.0, 0.0)  # when the latest run of cancelled solves began and ended
        self.grace = GRACE
        self.thread = threading.Thread(target=self._work, name="planner", daemon=True)
        self.thread.start()

    def submit(self, goal: Goal) -> None:
        """Queue a goal, and cancel all earlier ones."""
        with self.changed:
            if self.closed:
                self.finish(goal, PlanningError("cancelled", SHUTDOWN))
                return
            if self.active and (self.is_close(self.active, goal) or self._in_a_stream()):
                self.active.expires = self.active.expires or time.monotonic() + self.grace
                self._drop_waiting(REPLACED)
            else:
                self.cancel(REPLACED)
            self.waiting = goal
            self.changed.notify()

    def _in_a_stream(self) -> bool:
        now, (first, last) = time.monotonic(), self.cancelling
        self.cancelling = first if now - last < STREAM else now, now
        return now - self.cancelling[0] > STREAM

    def _drop_waiting(self, reason: str) -> None:
        dropped, self.waiting = self.waiting, None
        if dropped:
            self.finish(dropped, PlanningError("cancelled", reason))

    def cancel(self, reason: str) -> bool:
        """Stop the goal being solved and drop the one waiting. Returns whether there was either."""
        with self.changed:
            busy = bool(self.waiting or self.active)
            if self.active:
                self.active.stopped = self.active.stopped or reason
            self._drop_waiting(reason)
            return busy

    def wake(self) -> None:
        """Have ``review`` called once the worker is idle."""
        with self.changed:
            self.woken = True
            self.changed.notify()

    def take_no_more(self) -> None:
        """Cancel every goal, later ones too."""
        with self.changed:
            self.closed = True
            self.cancel(SHUTDOWN)
            self.changed.notify()

    def close(self) -> None:
        """Cancel everything and stop the thread."""
        self.take_no_more()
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
                detail = f"internal error: {error!r}; please report it with the node's log"
                self._end(goal, PlanningError("infeasible", Failure(Cause.INTERNAL, detail)))
            else:
                self._end(goal, outcome or {})

    def _end(self, goal: Goal | None, outcome: Outcome | PlanningError) -> None:
        with self.changed:
            self.active = None
            if goal:
                self.grace = 2 * self.grace if goal.expires and goal.stopped else GRACE
        if goal:
            try:
                self.finish(goal, outcome)
            except Exception:
                self.log(traceback.format_exc())
