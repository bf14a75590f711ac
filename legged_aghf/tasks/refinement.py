"""Adjust a guess between two runs of the flow: put its feet on real ground, and repair what verification found."""

import math
import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from legged_aghf.flow.solver import FAR, Result
from legged_aghf.initial_guess.footholds import Footholds, pin_all, snap_footholds
from legged_aghf.initial_guess.guess import Guess, with_footholds, with_mesh
from legged_aghf.model.layout import Parts
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario, may_retime
from legged_aghf.problem.constraints.joint_limits import JOINT_TORQUE
from legged_aghf.problem.constraints.tilt import TILT
from legged_aghf.verification.conditions import Remedy, Violation
from legged_aghf.verification.replay import drifting_times

REFINEMENTS, NEAR_MISS_REFINEMENTS = 5, 8  # of one attempt; more finishes more of them, and delays a refusal
NEAR_MISS = 0.06  # a violation, in normalised units
TORQUE_RISE = 0.35  # of its limit. Torques can rise this much from a coarse run to the fine one
#: Margins that the flow cannot keep are divided by the first, for as long as their scale is above the second.
NARROWER, LEAST_MARGINS = 3.0, 0.1
UNMOVED = 0.1  # if that changes the flow's violation by less than this share, the margins were not at fault
# Each refinement divides something by one of these. More needs fewer refinements, and makes each run longer.
TIGHTER = 4.0  # the flow's tolerances, when a condition is broken that has no margin to widen
TIGHTER_DYNAMICS = 50.0  # that of its equalities, when the replay drifts
FINER_MESH = 1.7  # the mesh step, when the replay drifts although the equalities hold
TIGHTEST = 1e-7  # tolerance, under which the flow only takes longer
EQUALITIES_HOLD = 1e-5  # the flow's violation, under which they do


def _snapped(scenario: Scenario, guess: Guess, caution: float | None) -> Footholds:
    feet = Parts(guess.curve).feet
    return snap_footholds(scenario, guess.schedule, guess.base, feet, guess.footholds.pinned, caution)


def settle_footholds(scenario: Scenario, guess: Guess, last_round: bool) -> Guess:
    """Move the footholds that the flow chose on level planes onto the terrain itself.

    They are then all pinned, if this is the ``last_round`` or if none had to move far.
    """
    footholds = _snapped(scenario, guess, guess.caution)
    if last_round or (footholds.pinned == guess.footholds.pinned).all():
        footholds = pin_all(footholds)
    return with_footholds(scenario, guess, footholds)


def anticipating(scenario: Scenario, guess: Guess, loads: list[Violation]) -> Guess:
    """Return a guess whose next run enforces the actuator limits that a coarse run foretells, and ``max_tilt`` too.

    Those constraints are lazy. Turning them on now saves a fine run that would only find them broken again.
    The durations are freed too, unless it was a near miss, which another curve mends.
    """
    needed = {TILT, *(load.condition for load in loads if load.broken)}
    if any(load.condition is JOINT_TORQUE and load.excess > -TORQUE_RISE for load in loads):
        needed.add(JOINT_TORQUE)
    too_fast = may_retime(scenario) and _too_fast(loads) > NEAR_MISS
    margins = replace(guess.margins, activated=guess.margins.activated | needed)
    return replace(guess, margins=margins, free_timing=too_fast)


def is_unmoved(runs: list[Result]) -> bool:
    """Return whether the last two runs failed by about the same violation, so that narrower margins did not help."""
    last_two = [run.violation for run in runs[-2:] if not run.converged]
    return len(last_two) == 2 and math.isclose(*last_two, rel_tol=UNMOVED)


def refine(scenario: Scenario, guess: Guess, plan: Plan, broken: list[Violation], runs: list[Result]) -> Guess | None:
    """Return the guess for the next run, given what ``plan`` has ``broken`` and the ``runs`` so far; None to stop."""
    asked = [
        violation.relative
        for violation in broken
        if guess.margins.is_active(violation.condition) and violation.condition.advice
    ]
    near_miss, run = all(excess < NEAR_MISS for excess in asked), runs[-1]
    if len(runs) > (NEAR_MISS_REFINEMENTS if near_miss else REFINEMENTS):
        return None
    gave_up = not run.converged and run.steps < guess.settings.max_steps
    drifts = any(Remedy.TIGHTEN_DYNAMICS in violation.condition.remedy for violation in broken)
    if run.violation <= FAR and not (gave_up and drifts):
        mended = _mended(scenario, guess, plan, broken, run.violation)
        return replace(mended, free_timing=may_retime(scenario) and _needs_new_durations(guess, broken, run))
    if guess.timing.preferred is not None and not guess.free_timing:  # the frozen durations no longer suit the margins
        return replace(guess, free_timing=True)
    # The flow is stuck. If it is nearly there, it is the margins that it cannot keep.
    if near_miss and run.violation <= NEAR_MISS + FAR and guess.margins.scale > LEAST_MARGINS and not is_unmoved(runs):
        return replace(guess, margins=guess.margins.narrowed(NARROWER), resumed=False)
    return None


def _needs_new_durations(guess: Guess, broken: list[Violation], run: Result) -> bool:
    """Return whether to free the durations. Once optimised, they stay frozen through near misses, which then settle."""
    if guess.timing.preferred is None:
        return _too_fast(broken) > 0
    return not run.converged or _too_fast(broken) > NEAR_MISS


def _too_fast(checks: list[Violation]) -> float:
    """Return the largest excess, in normalised units, of the limits that slowing down would mend; 0 if none is such."""
    return max((check.relative for check in checks if Remedy.SLOW_DOWN in check.condition.remedy), default=0.0)


def _with_finer_mesh(scenario: Scenario, guess: Guess, plan: Plan) -> Guess:
    """Return the guess on a mesh that is finer in the phases in which a plan's replay drifts, or else in all."""
    switches = guess.schedule.contacts.switch_times
    drifts = np.histogram(drifting_times(scenario.robot, plan), switches)[0] > 0
    return with_mesh(scenario, guess, guess.mesh_step / np.where(drifts | ~drifts.any(), FINER_MESH, 1.0))


def _mended(scenario: Scenario, guess: Guess, plan: Plan, broken: list[Violation], flow_violation: float) -> Guess:
    """Return a guess with wider margins or tighter tolerances, and the remedies that the ``broken`` conditions name."""
    remedies = reduce(operator.or_, (violation.condition.remedy for violation in broken))

    footholds = _snapped(scenario, guess, 0.0 if Remedy.LEVEL_FOOTHOLDS in remedies else None)
    if Remedy.PIN_FOOTHOLDS in remedies and scenario.terrain.detail < np.inf:
        footholds = pin_all(footholds)
    guess = with_footholds(scenario, guess, footholds)

    tighter = 1.0 if all(violation.condition.margin for violation in broken) else TIGHTER
    tolerance = guess.settings.tolerance / tighter
    if Remedy.TIGHTEN_DYNAMICS in remedies:
        mesh_is_at_fault = Remedy.REFINE_MESH in remedies or not flow_violation > EQUALITIES_HOLD
        if mesh_is_at_fault and not scenario.robot.planar:  # a planar body is integrated exactly on any mesh
            guess = _with_finer_mesh(scenario, guess, plan)
        else:
            tolerance /= TIGHTER_DYNAMICS
    return replace(
        guess,
        margins=guess.margins.after(broken),
        settings=replace(
            guess.settings, tolerance=max(tolerance, TIGHTEST), slack=max(guess.settings.slack / tighter, TIGHTEST)
        ),
        straight_swings=guess.straight_swings or Remedy.STRAIGHTEN_SWINGS in remedies,
    )
