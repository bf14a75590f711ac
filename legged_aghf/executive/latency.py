"""Estimate how long a plan takes to be ready, so that it can be aimed at an instant which is still ahead by then."""

from legged_aghf.executive.world import SECOND, World

#: A join is aimed this many latencies ahead. A higher value misses fewer joins, and reacts later.
LATENCY_MARGIN = 1.5
#: The node's clock is taken to run at most this many times as fast as wall time. One that moves more has jumped.
FASTEST_CLOCK = 5
#: The time [ns] that is allowed for publishing a plan, apart from what depends on its length.
SENDING = SECOND // 200


class Latency:
    """An estimate of how long [ns] a plan of one kind takes to be ready. It rises at once, and falls by halves."""

    def __init__(self, world: World, first: int, least: int) -> None:
        self.world, self.value, self.least = world, first, least

    def clamp(self, most: int) -> None:
        """Lower the estimate to ``most`` [ns], so that one slow solve does not delay the next request."""
        self.value = min(self.value, most)

    def earliest(self) -> int:
        """Return the earliest instant [ns] at which a plan that is begun now can surely start."""
        ready = self.world.now() + round(LATENCY_MARGIN * self.value)
        return ready + round(self.world.settings().lead_time * SECOND) + SENDING

    def start(self) -> tuple[int, int]:
        """Return the node's time and the wall time [ns], to hand to ``record``."""
        return self.world.now(), self.world.wall()

    def record(self, began: tuple[int, int]) -> None:
        """Update the estimate with a solve that has just ended."""
        took = min(self.world.now() - began[0], FASTEST_CLOCK * (self.world.wall() - began[1]))
        self.value = max(took, self.value // 2, self.least)
