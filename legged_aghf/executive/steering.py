"""Follow the stream of velocity commands, and decide when it needs a new plan or a stop."""

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.executive.world import SECOND

SILENCE = SECOND // 2  # after which the robot is stopped
REPLAN_PERIOD = SECOND // 2  # under one command. Longer, and the robot would begin to slow for the end of its horizon
LEAST_PERIOD = SECOND // 10  # between plans, as a joystick's command changes all the time
NO_MOTION, CHANGE = 0.005, 0.02  # m/s or rad/s that count as zero, and as another command


class Steering:
    """The latest velocity command, and the last one that was planned for.

    Attributes:
        twist: the rates (3,) of x, y and yaw to walk at; None while no command is in charge.
    """

    def __init__(self) -> None:
        self.twist: Array | None = None
        self.heard: int | None = None
        self.was_zero = self.held_off = False
        self.served: tuple[Array, int] | None = None

    def is_silent(self, now: int) -> bool:
        """Return whether no command has come for half a second."""
        return self.heard is None or abs(now - self.heard) > SILENCE

    def hear(self, twist: Array, now: int) -> bool:
        """Store a command. Returns whether it starts a new stream of commands, or is a zero that stops the robot.

        A steady stream of zeros, as from an idle joystick, is ignored; otherwise it would end every goal.
        """
        zero, fresh = bool(np.abs(twist).max() < NO_MOTION), self.is_silent(now)
        self.held_off &= not (zero or fresh)
        news = (fresh or not self.was_zero) if zero else (fresh or self.twist is None) and not self.held_off
        self.twist, self.heard, self.was_zero = None if zero or self.held_off else twist, now, zero
        self.served = None if news else self.served
        return news

    def release(self, hold_off: bool = False) -> None:
        """Stop following commands until the next one; with ``hold_off``, until they have been zero or silent."""
        self.twist, self.held_off = None, self.held_off or hold_off

    def has_changed(self, twist: Array) -> bool:
        """Return whether a command differs from the one that was last planned for."""
        return self.served is None or bool(np.abs(twist - self.served[0]).max() > CHANGE)

    def take(self, now: int) -> tuple[Array, bool]:
        """Return the command (3,) to plan for at ``now`` [ns], and whether it differs from the last such one."""
        assert self.twist is not None
        is_new, self.served = self.has_changed(self.twist), (self.twist, now)
        return self.twist, is_new

    def due(self, now: int) -> Array | None:
        """Return the velocity command (3,) if it is new, or its plan needs renewing at ``now`` [ns]; else None."""
        twist, served = self.twist, self.served
        if twist is None or self.is_silent(now):
            return None
        period = LEAST_PERIOD if self.has_changed(twist) else REPLAN_PERIOD
        return twist if served is None or abs(now - served[1]) >= period else None
