"""The draft: all that one run of the flow starts from. Each later stage takes one and returns another."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, interpolate, norm
from legged_aghf.flow.solver import FlowSettings
from legged_aghf.model.plan import Join, contacts
from legged_aghf.model.robot import leg_length, pendulum_time
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.conditions import Margins
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.steps.base_motion import BaseMotion, base_motion
from legged_aghf.planning.steps.first_curve import first_curve
from legged_aghf.planning.steps.footholds import Footholds, pin_all, place_footholds
from legged_aghf.planning.steps.posture import Posture, natural_posture
from legged_aghf.planning.steps.schedule import Schedule, make_schedule
from legged_aghf.planning.steps.strategy import USUAL, Strategy
from legged_aghf.planning.steps.timing import Timing, choose_timing
from legged_aghf.planning.steps.warm_start import WarmStart, curve_on_mesh, warm_curve
from legged_aghf.terrain.base import SmoothTerrain

MESH_STEP = 0.25  # pendulum times. Finer follows a fast rotation better, and the solve time grows with the nodes
STILL_NEAR = 0.15  # leg lengths between an old plan and a new first curve, within which the old one is the better start
FOOTHOLD_ROUNDS = 2  # of flowing and snapping, on ground with edges. A third takes 6% longer, for 0.05% of the cost
CONTINUED_ROUNDS = 1  # of a receding horizon, whose every foothold is planned several times before it is stepped on
FINE = FlowSettings()
#: Enough to see where the flow wants its footholds.
COARSE = FlowSettings(tolerance=0.05, slack=0.02, settled=0.05, max_steps=15)


@dataclass(frozen=True)
class Draft:
    """A motion in the making.

    Attributes:
        mesh_step: the longest interval of ``schedule`` [s].
        curve: (nodes, states) so far; ``layout.Parts`` names its columns.
        caution: how far footholds keep from edges and slopes, from 0 to 1; None to leave them where they fall.
        resumed: ``curve`` has been through the flow, and so is nearly physical.
        straight_swings: swings must keep to the line that their shape was cleared along.
        foothold_rounds: the most runs of the flow that choose footholds, on ground with edges.
        settings, coarse_settings: of the flow; the latter while footholds are still being chosen.
    """

    timing: Timing
    mesh_step: float
    schedule: Schedule
    base: BaseMotion
    footholds: Footholds
    posture: Posture
    curve: Array
    margins: Margins
    caution: float | None
    resumed: bool = False
    straight_swings: bool = False
    foothold_rounds: int = FOOTHOLD_ROUNDS
    settings: FlowSettings = FINE
    coarse_settings: FlowSettings = COARSE


def first_draft(scenario: Scenario, route: Array, strategy: Strategy = USUAL) -> Draft:
    """Return a cold start along a route."""
    return timed_draft(scenario, choose_timing(scenario, route, strategy), strategy)


def timed_draft(scenario: Scenario, timing: Timing, strategy: Strategy) -> Draft:
    """Return a cold start with these contact times."""
    mesh_step = strategy.mesh * _mesh_step(scenario)
    schedule = make_schedule(scenario, timing, mesh_step)
    base = base_motion(scenario, schedule, timing.guide)
    caution = strategy.margins if has_edges(scenario) or strategy.search_footholds else None
    footholds = place_footholds(scenario, schedule, base, base.nominal_footholds, caution)
    posture = natural_posture(scenario, schedule, base, footholds)
    curve = first_curve(scenario.robot, schedule, base, posture)
    margins = Margins(strategy.margins, strategy.margins if strategy.room is None else strategy.room)
    return Draft(timing, mesh_step, schedule, base, footholds, posture, curve, margins, caution)


def warm_draft(scenario: Scenario, warm: WarmStart) -> Draft:
    """Return a start from the rest of an earlier plan: its contact times, footholds and curve."""
    mesh_step = _mesh_step(scenario)
    schedule = make_schedule(scenario, warm.timing, mesh_step)
    base = base_motion(scenario, schedule, warm.timing.guide)
    curve = warm_curve(scenario.robot, warm, schedule, base)
    feet = interpolate(schedule.times, Parts(curve).feet, base.stance_times)
    wanted = feet[np.arange(len(feet)), schedule.stances.leg, :2]
    caution = 1.0 if has_edges(scenario) else None
    footholds = place_footholds(scenario, schedule, base, wanted, caution)
    if has_edges(scenario):
        footholds = pin_all(footholds)
    posture = natural_posture(scenario, schedule, base, footholds)
    return _resumed(Draft(warm.timing, mesh_step, schedule, base, footholds, posture, curve, Margins(), caution), warm)


def _resumed(draft: Draft, warm: WarmStart) -> Draft:
    """Return the draft as one whose curve has been through the flow, with the constraints that it needed there."""
    activated = warm.memory.activated if warm.memory else frozenset()
    return replace(draft, resumed=True, margins=replace(draft.margins, activated=activated))


def continued(scenario: Scenario, draft: Draft, join: Join) -> Draft:
    """Return a cold draft that begins with the curve and the footholds of the plan that it joins.

    It does so for as long as the two are near each other, which for a receding horizon is most of the way.
    """
    schedule, warm = draft.schedule, WarmStart(join.plan, join.time, draft.timing)
    old, new = curve_on_mesh(scenario.robot, warm, schedule, draft.base), Parts(draft.curve.copy())
    agrees = norm((old.position - new.position)[:, :2]) < STILL_NEAR * leg_length(scenario.robot)
    agrees &= (contacts(join.plan.stance, join.time + schedule.times) == schedule.down).all(axis=1)
    kept = np.logical_and.accumulate(agrees & (join.time + schedule.times < join.plan.duration))
    new.array[kept] = old.array[kept]
    stances = schedule.stances
    wanted = np.where(kept[stances.last, None], old.feet[stances.first, stances.leg], draft.footholds.position)
    footholds = place_footholds(scenario, schedule, draft.base, wanted[:, :2], draft.caution)
    draft = _resumed(replace(draft, curve=new.array, foothold_rounds=CONTINUED_ROUNDS), warm)
    return with_footholds(scenario, draft, footholds)


def with_footholds(scenario: Scenario, draft: Draft, footholds: Footholds) -> Draft:
    """Return the draft on other footholds, with the posture that goes with them."""
    return replace(draft, footholds=footholds, posture=natural_posture(scenario, draft.schedule, draft.base, footholds))


def with_mesh(scenario: Scenario, draft: Draft, mesh_step: float, times: Array | None = None) -> Draft:
    """Return the same motion on a mesh of another step [s]; the old nodes move to any ``times`` (nodes,) [s]."""
    timing, old = draft.timing, draft.schedule.times
    if times is not None:
        guide = timing.guide and replace(timing.guide, times=np.interp(timing.guide.times, old, times))
        timing = Timing(
            tuple(np.interp(phases, old, times) for phases in draft.schedule.stance), float(times[-1]), guide
        )
    schedule = make_schedule(scenario, timing, mesh_step)
    curve = interpolate(old if times is None else times, draft.curve, schedule.times)
    base = base_motion(scenario, schedule, timing.guide)
    moved = replace(draft, timing=timing, mesh_step=mesh_step, schedule=schedule, base=base, curve=curve, resumed=False)
    return with_footholds(scenario, moved, draft.footholds)


def has_edges(scenario: Scenario) -> bool:
    """Return whether the ground has no derivatives, so that the flow cannot move a foothold along it."""
    return not isinstance(scenario.terrain, SmoothTerrain)


def _mesh_step(scenario: Scenario) -> float:
    return scenario.solver.mesh_step or MESH_STEP * pendulum_time(scenario.robot)
