"""How far inside each limit the flow stays at the mesh nodes, so that the limit also holds between them."""

from collections.abc import Iterable

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.planning.schedule import Schedule
from legged_aghf.planning.verify import Violation

#: Lengths are in leg lengths and angles in radians; the others are shares of their limit.
USUAL = {
    "reach": 0.04,
    "least reach": 0.04,
    "foot drop": 0.04,
    "body clearance": 0.03,
    "foot clearance": 0.04,  # in the paper's flow, whose swings have no shape to clear the ground
    "friction": 0.08,
    "force limit": 0.03,
    "foot speed": 0.1,
    "tilt": 0.03,
    "joint range": 0.06,
    "joint torque": 0.1,
    "joint reach": 0.02,
}
#: Most motions come nowhere near these, so they enter the action only once a plan has broken them.
RARE = frozenset({"force limit", "foot speed", "tilt", "joint range", "joint torque", "joint reach"})


class Margins:
    """The margins of one attempt. ``room`` scales them all: 1 is usual, 0 plans on the limits."""

    def __init__(self, room: float, awake: Iterable[str] = ()) -> None:
        self.room, self.awake = room, set(awake)
        self.sizes = {name: size * room for name, size in USUAL.items()}

    def along(self, schedule: Schedule, *names: str) -> Array:
        """Return margins (nodes, names). They fade at the ends, where the scenario may put the robot on a limit."""
        fade = np.minimum(
            np.minimum(schedule.times, schedule.duration - schedule.times) / (3 * schedule.steps.max()), 1.0
        )
        return fade[:, None] * [self.sizes[name] for name in names]

    def widen(self, violations: Iterable[Violation]) -> None:
        """Make room for limits that a plan broke between its nodes."""
        for violation in violations:
            if violation.name in RARE - self.awake:
                self.awake.add(violation.name)
            elif violation.name in self.sizes:
                self.sizes[violation.name] += min(1.3 * violation.relative, 0.2) + 0.003
