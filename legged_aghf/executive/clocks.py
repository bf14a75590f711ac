"""Tell a sensor that stamps by another clock from one whose messages really come late."""

from legged_aghf.executive.world import SECOND

#: No link delays every message by this long [ns]. A steady offset that is larger is a difference between clocks.
OTHER_CLOCK = 10 * SECOND
#: An offset is steady once it has varied by less than the first [ns] for as long as the second. The offset of a
#: frozen stamp, or of a backlog that is being delivered, changes as fast as time passes, and fails this.
JITTER, STEADY = SECOND // 10, 3 * SECOND // 20
DRIFT = 1e-3  # seconds a second by which two clocks may run apart: ten times as much as a poor crystal does


class SensorClock:
    """Converts one topic's stamps to the node's clock. Instants and offsets are in nanoseconds.

    Attributes:
        offset: what is added to a stamp. It is zero unless the stamps come from another clock.
    """

    def __init__(self) -> None:
        self.offset = 0
        self.last: tuple[int, int] | None = None  # when the last message came, and its apparent age
        self.candidate: tuple[int, int] | None = None  # the same of the first message that may be on another clock

    def hear(self, received: int, stamp: int) -> None:
        """Learn from a message. A stamp of zero is no stamp."""
        if not stamp:
            return
        age, last = received - stamp, self.last
        self.last = received, age
        if last is None or abs(age - last[1]) > OTHER_CLOCK:  # the first message, or one of the clocks was set
            self.offset, self.candidate = 0, self.last
        if abs(age) <= OTHER_CLOCK:  # the clocks agree, so whatever age builds up from here on is a real lag
            self.offset, self.candidate = 0, None
        elif self.candidate is None:
            if self.offset and last:  # the quickest message shows the offset best
                self.offset = min(age, self.offset + round(DRIFT * abs(received - last[0])))
        elif abs(age - self.candidate[1]) > JITTER:
            self.candidate = self.last
        elif received - self.candidate[0] >= STEADY:
            self.offset, self.candidate = min(age, self.candidate[1]), None

    def instant(self, received: int, stamp: int) -> int:
        """Return when a message was measured. That is never after it was received."""
        return min(received, stamp + self.offset) if stamp else received
