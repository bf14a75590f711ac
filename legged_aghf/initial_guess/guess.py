"""The guess that one run of the flow starts from, and the ways to make and to change one."""

from dataclasses import dataclass, replace

import numpy as np

from legged_aghf.arrays import Array, interpolate, norm, rates_of
from legged_aghf.cache import latest
from legged_aghf.flow.solver import FlowSettings
from legged_aghf.initial_guess.footholds import Footholds, pin_all, place_footholds
from legged_aghf.initial_guess.posture import Posture, natural_posture
from legged_aghf.initial_guess.reference import BaseReference, base_reference
from legged_aghf.initial_guess.route.direct import straight_route
from legged_aghf.initial_guess.route.finder import end_poses
from legged_aghf.initial_guess.schedule import Schedule, make_schedule
from legged_aghf.initial_guess.step_durations import slowdown
from legged_aghf.initial_guess.strategy import USUAL, Strategy
from legged_aghf.initial_guess.timing import Timing, choose_timing
from legged_aghf.initial_guess.warm_start import WarmStart, curve_on_mesh, warm_curve
from legged_aghf.model.layout import Parts
from legged_aghf.model.plan import Join, contacts
from legged_aghf.model.robot import Robot, has_soles, leg_length, pendulum_time, weight
from legged_aghf.model.rotation import GRAVITY
from legged_aghf.model.scenario import FreeGoal, Scenario, has_fixed_duration, may_retime
from legged_aghf.terrain.base import SmoothTerrain
from legged_aghf.verification.conditions import Margins

MESH_STEP = 0.25  # pendulum times. Finer follows a fast rotation better, and the solve time grows with the nodes
STILL_NEAR = 0.15  # leg lengths between an old plan and a new first curve, within which the old one is the better start
FOOTHOLD_ROUNDS = 2  # of flowing and snapping, on ground with edges. A third takes 6% longer, for 0.05% of the cost
CONTINUED_ROUNDS = 1  # of a receding horizon, whose every foothold is planned several times before it is stepped on
FINE = FlowSettings()
#: Loose tolerances, which are enough to see where the flow wants its footholds.
COARSE = FlowSettings(tolerance=0.05, slack=0.02, settled=0.05, max_steps=15)
#: Looser still, for a gait that keeps two feet down. On one, a foothold that is a little off cannot be made up for.
ROUGH = replace(COARSE, tolerance=0.1, slack=0.1, settled=0.1)


@dataclass(frozen=True)
class Guess:
    """Everything that one run of the flow starts from.

    Attributes:
        mesh_step: the longest interval of ``schedule`` [s]: one value, or one for each phase.
        curve: (nodes, states) the trajectory so far; ``layout.Parts`` names its columns.
        caution: how far footholds keep from edges and slopes, from 0 to 1; None to leave them where they fall.
        resumed: ``curve`` has been through the flow, and so is nearly physical.
        free_timing: the phases' durations are variables of the flow.
        straight_swings: swings must keep to the line that their shape was cleared along.
        foothold_rounds: the most runs of the flow that choose footholds, on ground with edges.
        settings, coarse_settings: of the flow; the latter while footholds are still being chosen.
    """

    timing: Timing
    mesh_step: Array | float
    schedule: Schedule
    base: BaseReference
    footholds: Footholds
    posture: Posture
    curve: Array
    margins: Margins
    caution: float | None
    resumed: bool = False
    free_timing: bool = False
    straight_swings: bool = False
    foothold_rounds: int = FOOTHOLD_ROUNDS
    settings: FlowSettings = FINE
    coarse_settings: FlowSettings = COARSE


def initial_guess(scenario: Scenario, route: Array | None = None, strategy: Strategy = USUAL) -> Guess:
    """Return a cold start along a route (m, 3), or else along the straight line."""
    route = straight_route(*end_poses(scenario)) if route is None else route
    return timed_guess(scenario, choose_timing(scenario, route, strategy), strategy)


def timed_guess(scenario: Scenario, timing: Timing, strategy: Strategy) -> Guess:
    """Return a cold start with given contact times."""
    mesh_step = strategy.mesh * _mesh_step(scenario)
    schedule = make_schedule(scenario, timing, mesh_step)
    base = base_reference(scenario, schedule, timing)
    caution = strategy.margins if has_edges(scenario) or strategy.search_footholds else None
    footholds = place_footholds(scenario, schedule, base, base.nominal_footholds, caution, timing.footholds)
    if _may_slow_down(scenario) and (slower := slowdown(scenario.robot, schedule, base, footholds.position)).max() > 1:
        phases = schedule.contacts
        timing = timing.retimed(phases, phases.with_durations(phases.durations * slower))
        schedule = make_schedule(scenario, timing, mesh_step)
        base = base_reference(scenario, schedule, timing)
    posture = natural_posture(scenario, schedule, base, footholds)
    curve = first_curve(scenario.robot, schedule, base, posture)
    margins = Margins(strategy.margins, strategy.margins if strategy.comfort is None else strategy.comfort)
    frees = may_retime(scenario) and (strategy.free_timing or scenario.gait.optimise is not None)
    guess = Guess(timing, mesh_step, schedule, base, footholds, posture, curve, margins, caution, free_timing=frees)
    rough_will_do = has_edges(scenario) and ((schedule.down.sum(axis=1) >= 2) | schedule.leap_nodes).all()
    return replace(guess, coarse_settings=ROUGH) if rough_will_do else guess


def _may_slow_down(scenario: Scenario) -> bool:
    """Return whether high steps may take longer. Point feet keep their pace in a stop and under a velocity command."""
    keeps_pace = isinstance(scenario.goal, FreeGoal) and not has_soles(scenario.robot)
    return has_edges(scenario) and scenario.duration is None and not keeps_pace


def warm_guess(scenario: Scenario, warm: WarmStart) -> Guess:
    """Return a warm start from the remainder of an earlier plan: its contact times, footholds and curve."""
    mesh_step = _mesh_step(scenario)
    schedule = make_schedule(scenario, warm.timing, mesh_step)
    base = base_reference(scenario, schedule, warm.timing)
    curve = warm_curve(scenario.robot, warm, schedule, base)
    feet = interpolate(schedule.times, Parts(curve).feet, base.stance_times)
    wanted = feet[np.arange(len(feet)), schedule.stances.leg, :2]
    caution = 1.0 if has_edges(scenario) else None
    footholds = place_footholds(scenario, schedule, base, wanted, caution)
    if has_edges(scenario):
        footholds = pin_all(footholds)
    posture = natural_posture(scenario, schedule, base, footholds)
    return _resumed(Guess(warm.timing, mesh_step, schedule, base, footholds, posture, curve, Margins(), caution), warm)


def _resumed(guess: Guess, warm: WarmStart) -> Guess:
    """Mark a guess as coming from a solved curve, and activate the lazy constraints that the old plan needed."""
    activated = warm.memory.activated if warm.memory else frozenset()
    return replace(guess, resumed=True, margins=replace(guess.margins, activated=activated))


def continued(scenario: Scenario, guess: Guess, join: Join) -> Guess:
    """Return a cold guess whose beginning is replaced by the curve and the footholds of the plan that it joins.

    The old plan is used for as long as the two stay near each other, which in a receding horizon is most of the way.
    """
    schedule, warm = guess.schedule, WarmStart(join.plan, join.time, guess.timing)
    old, new = curve_on_mesh(scenario.robot, warm, schedule, guess.base), Parts(guess.curve.copy())
    agrees = norm((old.position - new.position)[:, :2]) < STILL_NEAR * leg_length(scenario.robot)
    agrees &= (contacts(join.plan.stance, join.time + schedule.times) == schedule.down).all(axis=1)
    kept = np.logical_and.accumulate(agrees & (join.time + schedule.times < join.plan.duration))
    new.array[kept] = old.array[kept]
    stances = schedule.stances
    wanted = np.where(kept[stances.last, None], old.feet[stances.first, stances.leg], guess.footholds.position)
    footholds = place_footholds(scenario, schedule, guess.base, wanted[:, :2], guess.caution)
    guess = _resumed(replace(guess, curve=new.array, foothold_rounds=CONTINUED_ROUNDS), warm)
    return with_footholds(scenario, guess, footholds)


def with_footholds(scenario: Scenario, guess: Guess, footholds: Footholds) -> Guess:
    """Return the guess with other footholds, and the reference posture that goes with them."""
    return replace(guess, footholds=footholds, posture=natural_posture(scenario, guess.schedule, guess.base, footholds))


def with_mesh(scenario: Scenario, guess: Guess, mesh_step: Array | float, durations: Array | None = None) -> Guess:
    """Return the same motion on a mesh of another step [s], and with other phase ``durations`` [s] if given."""
    timing, times = guess.timing, guess.schedule.times
    if durations is not None:
        old = guess.schedule.contacts
        new = old.with_durations(durations, scenario.duration if has_fixed_duration(scenario) else None)
        timing, times = timing.retimed(old, new), np.interp(times, old.switch_times, new.switch_times)
    schedule = make_schedule(scenario, timing, mesh_step)
    curve = interpolate(times, guess.curve, schedule.times)
    base = base_reference(scenario, schedule, timing)
    moved = replace(guess, timing=timing, mesh_step=mesh_step, schedule=schedule, base=base, curve=curve)
    return with_footholds(scenario, moved, guess.footholds)


def has_edges(scenario: Scenario) -> bool:
    """Return whether the terrain is boxes or a map. Those have no derivatives for the flow to move a foot by."""
    return not isinstance(scenario.terrain, SmoothTerrain)


def _mesh_step(scenario: Scenario) -> float:
    return scenario.solver.mesh_step or MESH_STEP * pendulum_time(scenario.robot)


def first_curve(robot: Robot, schedule: Schedule, base: BaseReference, posture: Posture) -> Array:
    """Return the states (nodes, states) from which the flow starts: the reference motion, on evenly loaded feet."""
    curve = Parts(latest(schedule.prepared, "support", None, _support, robot, schedule).copy())
    curve.position[:, :2], curve.position[:, 2] = base.pose[:, :2] + posture.sway, posture.height
    curve.velocity[:, :2], curve.angles[:] = base.rate[:, :2], posture.angles
    for first, flight, last in schedule.leaps:
        _make_ballistic(curve, schedule.times, schedule.contacts.switch_times[[first, flight, flight + 1, last + 1]])
    curve.feet[:] = curve.position[:, None] + posture.feet
    if posture.soles.size:
        curve.soles[:] = posture.soles
        curve.velocity[:] = rates_of(schedule.times, curve.position)
    return curve.array


def _make_ballistic(curve: Parts, times: Array, instants: Array) -> None:
    """Make the CoM fly along a parabola. ``instants`` (4,) [s] are a leap's beginning, take-off, landing and end."""
    begins, take_off, landing, ends = instants
    before, after = np.interp([begins, ends], times, curve.position[:, 2])
    within, t = (times >= begins) & (times <= ends), np.clip(times - take_off, 0.0, landing - take_off)
    upward = (after - before) / (landing - take_off) - GRAVITY[2] * (landing - take_off) / 2
    curve.position[within, 2] = (before + upward * t + GRAVITY[2] * t**2 / 2)[within]
    curve.velocity[:, 2] += (upward + GRAVITY[2] * t) * ((times >= take_off) & (times <= landing))


def _support(robot: Robot, schedule: Schedule) -> Array:
    """Return a curve that is zero except for vertical forces, which on average carry the robot's weight."""
    curve = Parts.zeros(len(schedule.times), len(robot.legs), has_soles(robot))
    support = schedule.loaded / np.maximum(schedule.loaded.sum(axis=1, keepdims=True), 1)
    supported_time = max(schedule.shares @ support.sum(axis=1), 1e-9)  # flight must be made up for in stance
    curve.forces[..., 2] = weight(robot) * support * schedule.duration / supported_time
    return curve.array
