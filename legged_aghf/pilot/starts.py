"""Where and when the next plan starts."""

from dataclasses import dataclass, replace

from legged_aghf.errors import PlanningError
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import committed_until
from legged_aghf.model.robot import leg_length
from legged_aghf.model.scenario import Scenario, State
from legged_aghf.pilot.current import SECOND, Current
from legged_aghf.pilot.goals import in_plane
from legged_aghf.terrain.base import Terrain

LIFTED = 0.15  # leg lengths. A measured foot this far over the map is in the air; less may be the map's own error


@dataclass(frozen=True)
class Start:
    """Where the next plan starts, and which ``source`` that came from.

    The robot is there at ``stamp``. If it ``can_wait``, it stays there, and any later stamp will do.
    """

    state: State
    source: str
    stamp: int = 0
    can_wait: bool = True


def choose_start(
    base: Scenario,
    terrain: Terrain,
    gait: Gait,
    current: Current | None,
    measured: tuple[int, State] | None,
    now: int,
    earliest: int,
) -> Start:
    """Return a start on the current plan, no sooner than ``earliest``; or else the measured or the scenario's one."""
    if current is None:
        return Start(_standing(measured[1], base, terrain), "odom") if measured else Start(base.start, "scenario")
    t = current.join_time(earliest, gait)
    if conflict := current.conflict(terrain, now, committed_until(current.plan, t) + 1e-6):
        raise PlanningError(
            "infeasible",
            f"on the new map the current plan fails before another can take over: {conflict}; stop the robot",
        )
    return Start(current.plan.state_at(t), "plan", current.stamp + round(t * SECOND), t == current.plan.duration)


def _standing(measured: State, scenario: Scenario, terrain: Terrain) -> State:
    """Return a measured start, on all its feet: one that is well clear of known ground is set down on it."""
    limit = LIFTED * leg_length(scenario.robot)
    feet = {
        leg: place[:2] if place[2] - terrain.elevation(place[:2]) > limit else place
        for leg, place in measured.feet.items()
    }
    start = replace(measured, feet=feet)
    return in_plane(start, start.position[1]) if scenario.robot.planar else start
