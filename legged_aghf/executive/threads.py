"""Threads that run what is posted to them, in order. A bug costs one piece of work, and never the thread."""

import queue
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from legged_aghf.errors import PlanningError
from legged_aghf.failures import Cause, Failure

Result = TypeVar("Result")
Work = Callable[[], object]


def outcome_of_work(work: Callable[[], Result], log: Callable[[str], object]) -> Result | PlanningError:
    """Return what some work returns, or the error that it raises. Any other exception is logged as a bug."""
    try:
        return work()
    except PlanningError as error:
        return error.with_traceback(None)
    except Exception as error:
        log(traceback.format_exc())
        detail = f"internal error: {error!r}; please report it with the node's log"
        return PlanningError("infeasible", Failure(Cause.INTERNAL, detail))


class Worker:
    """A thread with an inbox. It also calls ``tick`` after each batch of work, and at least every ``period`` [s].

    It is a daemon, unlike those of ``concurrent.futures``, so that a long search cannot keep the process from ending.
    """

    def __init__(
        self, name: str, log: Callable[[str], object], tick: Work = lambda: None, period: float | None = None
    ) -> None:
        self.log, self.tick, self.period = log, tick, period
        self.inbox: queue.SimpleQueue[tuple[bool, Work]] = queue.SimpleQueue()
        self.closed, self.logged = False, ""
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)
        self.thread.start()

    def post(self, work: Work, can_wait: bool = False) -> None:
        """Have some work done, from any thread. If it ``can_wait``, it comes last in its batch."""
        self.inbox.put((can_wait, work))

    def close(self) -> None:
        """End the thread once it has done what was posted. It is given a second for that."""
        self.post(lambda: setattr(self, "closed", True), can_wait=True)
        self.thread.join(1.0)

    def _run(self) -> None:
        while not self.closed:
            batch = []
            with suppress(queue.Empty):
                batch.append(self.inbox.get(timeout=self.period))
                batch += [self.inbox.get_nowait() for _ in range(self.inbox.qsize())]
            for _, work in sorted(batch, key=lambda entry: entry[0]):
                self._do(work)
            if not self.closed:
                self._do(self.tick)

    def _do(self, work: Work) -> None:
        try:
            work()
        except Exception:
            if self.logged != (fault := traceback.format_exc()):
                self.logged = fault
                self.log(fault)
