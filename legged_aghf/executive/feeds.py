"""Judge a topic of maps by how its messages have come: whether it has fallen silent, is refused, or is shared."""

from collections import deque

import numpy as np

from legged_aghf.errors import PlanningError
from legged_aghf.executive.world import SECOND, Topic
from legged_aghf.failures import Cause, Failure

#: A topic is a stream once it has brought this many messages. Two may be a map and one correction of it.
STREAM = 3
#: A stream's rate is taken from its last messages, this many of them.
COUNTED = 9
#: A stream is silent after this many of its usual periods without a map, so that two may be lost in a row.
MISSED_PERIODS = 3
#: No stream is silent before this long [s], and a map holds this long after a newer one was refused. A lower value
#: stops the robot whenever a quick mapper stalls briefly.
LEAST_SILENCE = 1.0

#: A goal waits this long [s] for an input that has no publisher. DDS finds one that exists within that time.
DISCOVERY_WAIT = 1.0
#: A goal waits this long [s] for the first message of a publisher. A cloud of millions of points takes seconds to come.
PUBLISHER_WAIT = 10.0
#: A goal waits this long [s] for a first map that is being read. Later, nobody expects the robot to set off.
READING_WAIT = 30.0


class MissingInputError(PlanningError):
    """Nothing usable has come on a topic yet. A goal waits for it for the ``patience`` [s], and is then refused."""

    patience = 0.0


def missing(status: str, cause: Cause, what: str, topic: Topic, advice: tuple[str, ...]) -> MissingInputError:
    """Return the error for a topic that has brought nothing. ``what`` is the clause that says so."""
    if topic.is_being_read:
        why, patience, advice = f"the first one on {topic.name} is still being read", READING_WAIT, ()
    elif topic.publishers:
        why, patience = f"the publisher of {topic.name} has sent nothing", PUBLISHER_WAIT
    else:
        why, patience = f"nothing publishes {topic.name}", DISCOVERY_WAIT
    error = MissingInputError(status, Failure(cause, f"{what}: {why}", topic.name, advice))
    error.patience = patience
    return error


class Feed:
    """The history of one topic. Instants are in nanoseconds, on the node's clock.

    Attributes:
        expires: its maps show things that can change, so silence on a stream is a fault.
        read: when the last map came that could be read; None before the first.
        refusal: why the last message was refused, if none has been read since.
    """

    def __init__(self, expires: bool) -> None:
        self.expires = expires
        self.arrivals: deque[int] = deque(maxlen=COUNTED)
        self.read: int | None = None
        self.refusal = ""

    def hear(self, now: int, just_came: bool, refusal: str = "") -> None:
        """Note a message that was read or refused. Unless it ``just_came``, an old one was only converted again."""
        self.refusal = refusal
        if just_came:
            self.arrivals.append(now)
        if not refusal and (just_came or self.read is None):
            self.read = now

    def restart(self, now: int) -> None:
        """Move the history so that it ends at ``now``, after the clock has restarted."""
        if self.arrivals:
            shift = now - self.arrivals[-1]
            self.arrivals = deque((arrival + shift for arrival in self.arrivals), COUNTED)
        if self.read is not None:
            self.read = now

    def allowed_silence(self) -> float:
        """Return for how long [s] the last map that was read holds; infinite if no newer one is expected."""
        if self.refusal:
            return LEAST_SILENCE
        if self.expires and len(self.arrivals) >= STREAM:
            periods = np.sort(np.diff(self.arrivals)) / SECOND
            usual = periods[3 * len(periods) // 4]  # the upper quartile: neither bursts nor one outage set it
            return max(LEAST_SILENCE, MISSED_PERIODS * float(usual))
        return np.inf

    def fault(self, topic: Topic, now: int, timeout: float) -> PlanningError | None:
        """Return the error if only refused maps have come, or no map has been read for ``timeout`` [s]."""
        refused = f"; the last one was refused: {self.refusal}" if self.refusal else ""
        if self.read is None:
            detail = f"no map has been read yet on {topic.name}{refused}"
            return PlanningError("invalid", Failure(Cause.NO_MAP, detail, topic.name)) if refused else None
        if (now - self.read) / SECOND <= timeout:
            return None
        detail = f"no map has been read on {topic.name} within map_timeout, {timeout:.1f} s{refused}"
        advice = () if refused else ("check its publisher", "set map_timeout to -1.0 if it pauses on purpose")
        return PlanningError("timeout", Failure(Cause.NO_MAP, detail, topic.name, advice))

    def sharing(self, topic: Topic) -> PlanningError | None:
        """Return the error if several publishers may be taking turns. Not every ROS 2 says who sent a message."""
        if topic.publishers < 2 or len(self.arrivals) < 2:
            return None
        if len(self.arrivals) < STREAM and self.arrivals[1] - self.arrivals[0] > LEAST_SILENCE * SECOND:
            return None  # one has replaced the other's map, once
        detail = f"{topic.name} has {topic.publishers} publishers, whose maps would erase each other"
        advice = ("merge them in one mapper", "remap all but one")
        return PlanningError("invalid", Failure(Cause.NO_MAP, detail, f"{topic.name} is shared", advice))
