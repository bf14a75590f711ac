"""A thread that does one thing again and again."""

import threading
import traceback
from collections.abc import Callable


class Ticker:
    """Calls ``tick`` every ``period`` [s] of wall time, and whenever it is woken."""

    def __init__(self, name: str, tick: Callable[[], None], period: float, log: Callable[[str], object]) -> None:
        self.tick, self.period, self.log = tick, period, log
        self.woken, self.closed = threading.Event(), False
        self.thread = threading.Thread(target=self._run, name=name, daemon=True)
        self.thread.start()

    def wake(self) -> None:
        """Call ``tick`` now, without waiting for the period to end."""
        self.woken.set()

    def close(self) -> None:
        """Stop the thread."""
        self.closed = True
        self.woken.set()
        self.thread.join(3.0)

    def _run(self) -> None:
        logged = ""
        while True:
            self.woken.wait(self.period)
            self.woken.clear()
            if self.closed:
                return
            try:
                self.tick()
            except Exception:  # a bug must cost one tick, not the thread
                if logged != (logged := traceback.format_exc()):
                    self.log(logged)
