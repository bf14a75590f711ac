"""The executive's interface to the outside: the clock, the settings, measurements and publishing."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import TYPE_CHECKING, Protocol, TypeVar

from legged_aghf.errors import PlanningError
from legged_aghf.executive.goals import Job, Outcome
from legged_aghf.executive.settings import Settings
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import State
from legged_aghf.tasks.progress import Progress

if TYPE_CHECKING:
    from legged_aghf.executive.progress import GoalProgress

SECOND = 10**9  # ns
Result = TypeVar("Result")


class Lane(Enum):
    """The background threads. Each does one thing at a time, so that none waits for another's solve."""

    GOALS = "planner"
    STANDBY = "standby"
    PREVIEWS = "previews"


@dataclass(frozen=True)
class Measured:
    """The newest odometry and joint states, as a ``State``. It may be stale: check ``when``.

    Attributes:
        when, joints_when: the instants [ns] of the odometry, and of the oldest angle that gave the state's feet.
        speed: the most [m/s] that its body or its legs have moved of late.
        joints_fault: why joint states that were heard give no feet.
    """

    when: int
    state: State
    speed: float = 0.0
    joints_when: int = 0
    joints_fault: str = ""


@dataclass(frozen=True)
class Topic:
    """An input as the middleware sees it: its full ``name``, and how many ``publishers`` it has.

    Attributes:
        is_being_read: a message has come that is not converted yet.
    """

    name: str
    publishers: int = 0
    is_being_read: bool = False


class World(Protocol):
    """What the ROS node, or a test, provides to the executive. ``show_progress`` is called on a solver's thread."""

    def now(self) -> int:
        """Return the time [ns] on the clock that plans are stamped by."""

    def wall(self) -> int:
        """Return the time [ns] on a steady clock, which time budgets are counted by."""

    def awaits_inputs(self, waited: float) -> bool:
        """Return whether a solve that has ``waited`` [s] should wait on, because the node has only just started."""

    def has_robot(self) -> bool:
        """Return whether a robot is there. Once it has been, it stays, so that its silence is a fault."""

    def topic(self, name: str) -> Topic:
        """Return the state of ``terrain``, which stands for every source of ground, ``occupancy`` or ``keepout``."""

    def clock_went_back(self) -> None:
        """Drop whatever was stamped before the clock was set back."""

    def in_background(
        self, lane: Lane, work: Callable[[], Result], done: Callable[[Result | PlanningError], None]
    ) -> None:
        """Do some work on another thread. Then call ``done`` with its result or its error, on the executive's."""

    def settings(self) -> Settings:
        """Return the settings as they are now."""

    def measure(self) -> Measured | None:
        """Return the latest measurement; None if there is no robot. Raises if it is missing or cannot be read."""

    def prepare(self, part: Plan, whole: Plan) -> Callable[[int], None]:
        """Do the slow work of publishing a part of a plan. Returns a function that sends it with a stamp [ns]."""

    def show_progress(self, progress: Progress) -> None:
        """Take note of a step of the flow."""

    def report(self, news: Outcome | PlanningError) -> None:
        """Report a stop that was sent or a fault, neither of which is the result of a goal."""

    def report_job(self, job: Job, outcome: Outcome | PlanningError | None) -> None:
        """Report how a job ended; with None, that it has begun."""

    def report_goal(self, progress: "GoalProgress") -> None:
        """Report where a goal is in its life."""

    def log_bug(self, traceback: str) -> None:
        """Log an exception that should not have happened."""
