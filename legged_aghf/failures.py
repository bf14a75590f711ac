"""Why no plan was made, as a value: the cause, the place, and what the user can try."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum


class Cause(str, Enum):
    """The kinds of failure that a program may want to tell apart."""

    BAD_INPUT = "bad input"
    USER_FUNCTION = "user function"  #: the function of a ``Cost`` or a ``Constraint`` failed
    OFF_MAP = "off the map"
    NO_FOOTHOLD = "no foothold"
    COLLISION = "collision"  #: the body does not fit at the start or at the goal
    POSTURE = "posture"  #: the robot cannot take the pose of the start or of the goal
    NO_ROUTE = "no route"
    CONSTRAINT = "constraint"  #: no trajectory was found that keeps every constraint
    OUT_OF_TIME = "out of time"
    CANCELLED = "cancelled"
    NO_MAP = "no map"
    NO_TRANSFORM = "no transform"
    STALE_ODOMETRY = "stale odometry"
    OFF_PLAN = "off plan"  #: the robot moves, but not as planned
    MOVING_OBSTACLE = "moving obstacle"  #: something that moves, or has newly appeared, stays too near
    FALLEN = "fallen"
    NO_STOP = "no stop"
    INTERNAL = "internal error"

    __str__ = str.__str__


class Advice(str, Enum):
    """What a user can try, in the words of a scenario file. The node has its own words for some of these."""

    MORE_TIME = "allow more time"
    MORE_STEPS = "take more steps"
    MORE_FEET = "keep more feet down for longer"
    FREE_DURATION = "leave duration out"
    WALK = "use the gait 'walk', which has a plan here"
    VIA = "steer round that place with via"
    MOVE_GOAL = "move the goal"
    NEARER_GOAL = "bring the goal nearer"
    MOVE_OR_TURN = "move or turn it"
    RAISE_START = "raise the start, or give only [x, y]"
    RAISE_GOAL = "raise the goal, or give only [x, y]"
    GIVE_FEET = "give the start's feet"
    MOVE_FEET = "move the given feet onto known, level ground"
    EASIER_GROUND = "choose easier ground"
    CHECK_FRICTION = "check the terrain's friction"
    LONGER_BUDGET = "raise time_budget"
    LEAPS = "set leaps: true"

    __str__ = str.__str__


@dataclass(frozen=True)
class Failure:
    """One reason why there is no plan.

    Attributes:
        detail: what is wrong, with its figures, as a clause.
        subject: what failed, such as a constraint's name. It stays the same while the figures change.
        advice: what to try, best first. A plain string names a setting or a figure, and suits every user.
        place, heading: where it happens, as x and y [m] and a yaw [rad] in world axes.
        time, leg: when [s] on the plan it happens, and to which leg.
    """

    cause: Cause
    detail: str
    subject: str = ""
    advice: tuple[Advice | str, ...] = ()
    place: tuple[float, float] | None = None
    heading: float | None = None
    time: float | None = None
    leg: str | None = None


def worded(failure: Failure, phrases: Mapping[Advice, str] | None = None) -> str:
    """Return a failure as a message. ``phrases`` replace the usual words for some pieces of advice."""
    steps = [(phrases or {}).get(step, step.value) if isinstance(step, Advice) else step for step in failure.advice]
    return failure.detail + (f". To get a plan, {', or '.join(dict.fromkeys(steps))}" if steps else "")
