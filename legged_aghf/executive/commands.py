"""The commands that come out of the state machine. The executive carries them out in order."""

from dataclasses import dataclass
from enum import Enum

from legged_aghf.errors import PlanningError
from legged_aghf.executive.dispatch import Ready
from legged_aghf.executive.events import Answer
from legged_aghf.executive.goals import Goal, Job, Outcome


class Phase(str, Enum):
    """Where a goal is in its life. It ends in exactly one of the last two."""

    PLANNING = "planning"
    WALKING = "walking"
    WAITING = "waiting"
    ARRIVED = "arrived"
    ABORTED = "aborted"

    @property
    def is_final(self) -> bool:
        """Whether the goal has ended."""
        return self in (Phase.ARRIVED, Phase.ABORTED)


@dataclass(frozen=True)
class Solve:
    """Solve a job on the solver's thread. ``Solved``, ``Postponed`` or ``Failed`` follows."""

    job: Job


@dataclass(frozen=True)
class Publish:
    """Publish a job's plan if it still holds. ``Published``, ``Postponed`` or ``Failed`` follows."""

    job: Job
    ready: Ready


@dataclass(frozen=True)
class Stop:
    """Stop a robot that is ``off_plan`` where it is. Failing that, stop it on its plan, if there is a ``reason``."""

    reason: str
    off_plan: str = ""


@dataclass(frozen=True)
class Extend:
    """The robot may walk on, so publish more of its plan if that is due."""


@dataclass(frozen=True)
class ReportJob:
    """Say how a job ended; with None, that it has begun."""

    job: Job
    outcome: Outcome | PlanningError | None


@dataclass(frozen=True)
class ReportGoal:
    """Say which phase a goal is in, and why. A goal that is aborted also has the ``error``."""

    goal: Goal
    phase: Phase
    reason: str = ""
    error: PlanningError | None = None


@dataclass(frozen=True)
class Reply:
    """Answer a request."""

    answer: Answer
    value: bool


Command = Solve | Publish | Stop | Extend | ReportJob | ReportGoal | Reply
