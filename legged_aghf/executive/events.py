"""The events that go into the state machine. Instants are in nanoseconds."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from legged_aghf.arrays import Array
from legged_aghf.errors import PlanningError
from legged_aghf.executive.dispatch import Ready
from legged_aghf.executive.goals import Goal, Job, Outcome

Answer = Callable[[bool], None]


@dataclass(frozen=True)
class NewGoal:
    """A pose to reach, or several to pass."""

    goal: Goal


@dataclass(frozen=True)
class NewVelocity:
    """A velocity command: the rates (3,) of x, y [m/s] and yaw [rad/s] in body axes."""

    twist: Array


@dataclass(frozen=True)
class StopRequest:
    """Drop every goal, or only those ``up_to`` a given one, and stop. ``answer`` learns whether the robot moved."""

    reason: str
    up_to: Goal | None = None
    answer: Answer | None = None


@dataclass(frozen=True)
class CancelRequest:
    """Drop the solve under way, and leave the published plan alone. ``answer`` learns whether there was a solve."""

    answer: Answer | None = None


@dataclass(frozen=True)
class Shutdown:
    """Stop, and take no more goals."""


@dataclass(frozen=True)
class PlanLost:
    """The current plan means nothing any more: the robot has fallen, the clock has restarted, or the node ends."""

    error: PlanningError


class Urgency(IntEnum):
    """Categories of how soon a robot must be stopped before a hazard."""

    NEVER = 0
    UNLESS_REPLANNED = 1  #: there is time to plan round it
    BEFORE_REPLANNING = 2  #: a plan that is begun now would come too late
    NOW = 3


@dataclass(frozen=True)
class Observation:
    """What the newest map, the newest measurement and the time mean for the current plan. A text is empty for "no".

    Attributes:
        walking: a plan other than a stop is under way.
        since_end: the time since the plan ended; negative until then.
        at_rest: the plan has ended, and the robot has settled or has had time to.
        arrived: it is also at the goal.
        shortfall: why it is at rest elsewhere.
        missed: that is because it did not follow a plan to the goal closely enough.
        off_plan: how it has left its plan.
        hazard, urgency: why it must be stopped, and how soon.
        replan: why the goal is worth planning for again.
        hold: why it cannot be, for now.
    """

    walking: bool = False
    since_end: int = 0
    at_rest: bool = False
    arrived: bool = False
    shortfall: str = ""
    missed: bool = False
    off_plan: str = ""
    hazard: str = ""
    urgency: Urgency = Urgency.NEVER
    replan: str = ""
    hold: str = ""


@dataclass(frozen=True)
class Solved:
    """The solver's thread has a verified plan for a job."""

    job: Job
    ready: Ready


@dataclass(frozen=True)
class Published:
    """A job's plan is now the current one."""

    job: Job
    outcome: Outcome


@dataclass(frozen=True)
class Postponed:
    """A job must be solved again: at once if its plan was late or outdated, or after a pause if it has an obstacle.

    If it could not even be begun, ``awaited`` may say which input is missing.
    """

    job: Job
    obstacle: str = ""
    awaited: str = ""


@dataclass(frozen=True)
class Failed:
    """A job has no plan."""

    job: Job
    error: PlanningError


@dataclass(frozen=True)
class Stopped:
    """A stop is now the current plan. The robot must not set off again before the instant ``resume_at``."""

    reason: str
    resume_at: int = 0


@dataclass(frozen=True)
class GaveUp:
    """Stop the robot and abort its goal: it does not follow its plans, or the plan cannot be trusted."""

    error: PlanningError


Event = (
    NewGoal
    | NewVelocity
    | StopRequest
    | CancelRequest
    | Shutdown
    | PlanLost
    | Observation
    | Solved
    | Published
    | Postponed
    | Failed
    | Stopped
    | GaveUp
)
