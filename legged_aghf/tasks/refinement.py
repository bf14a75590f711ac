"""Adjust a guess between two runs of the flow: put its feet on real ground, and repair what verification found."""

import math
import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from legged_aghf.arrays import Array, locate
from legged_aghf.flow.solver import FAR, Result
from legged_aghf.initial_guess.footholds import Footholds, pin_all, snap_footholds
from legged_aghf.initial_guess.guess import Guess, with_footholds, with_mesh
from legged_aghf.initial_guess.schedule import Schedule
from legged_aghf.model.layout import Parts
from legged_aghf.model.scenario import Scenario
from legged_aghf.verification.conditions import Remedy, Violation

REFINEMENTS, NEAR_MISS_REFINEMENTS = 5, 8  # of one attempt; more finishes more of them, and delays a refusal
NEAR_MISS = 0.06  # a violation, in normalised units
#: Margins that the flow cannot keep are divided by the first, for as long as their scale is above the second.
NARROWER, LEAST_MARGINS = 3.0, 0.1
UNMOVED = 0.1  # if that changes the flow's violation by less than this share, the margins were not at fault
# Each refinement divides something by one of these. More needs fewer refinements, and makes each run longer.
TIGHTER = 4.0  # the flow's tolerances, always
TIGHTER_DYNAMICS = 50.0  # that of its equalities, when the replay drifts
FINER_MESH = 1.7  # the mesh step, when the replay drifts although the equalities hold
TIGHTEST = 1e-7  # tolerance, under which the flow only takes longer
EQUALITIES_HOLD = 1e-5  # the flow's violation, under which they do
SLOWER, MOST_SLOWING = 1.08, 1.5  # a phase grows this much more than its excess asks, and at most by this factor


def _snapped(scenario: Scenario, guess: Guess, caution: float | None) -> Footholds:
    feet = Parts(guess.curve).feet
    return snap_footholds(scenario, guess.schedule, guess.base, feet, guess.footholds.pinned, caution)


def settle_footholds(scenario: Scenario, guess: Guess, last_round: bool) -> Guess:
    """Move the footholds that the flow chose onto the real ground. If none had to move far, pin them all."""
    footholds = _snapped(scenario, guess, guess.caution)
    if last_round or (footholds.pinned == guess.footholds.pinned).all():
        footholds = pin_all(footholds)
    return with_footholds(scenario, guess, footholds)


def _slower_durations(scenario: Scenario, schedule: Schedule, violation: Violation) -> Array | None:
    """Return phase durations [s] that are each as much longer as the phase was too fast; None if that cannot help."""
    if scenario.duration is not None or violation.history is None:
        return None
    contacts, (t, excess) = schedule.contacts, violation.history

    def phase_at(times: Array | float) -> Array:
        return locate(contacts.switch_times, times + 1e-9)[0]

    factor = np.ones(len(contacts.sequence))
    np.maximum.at(factor, phase_at(t), np.minimum((1 + excess) * SLOWER, MOST_SLOWING))
    factor[phase_at(schedule.times[:-1][(schedule.committed[:-1] & ~schedule.planted).any(axis=1)])] = 1.0
    factor[~contacts.sequence.any(axis=1)] = 1.0  # a longer flight needs a faster push
    return contacts.durations * factor if factor[phase_at(violation.time)] > 1 else None


def is_unmoved(runs: list[Result]) -> bool:
    """Return whether the last two runs failed by about the same violation, so that narrower margins did not help."""
    last_two = [run.violation for run in runs[-2:] if not run.converged]
    return len(last_two) == 2 and math.isclose(*last_two, rel_tol=UNMOVED)


def refine(scenario: Scenario, guess: Guess, broken: list[Violation], runs: list[Result]) -> Guess | None:
    """Return the guess for the next run, given the ``broken`` conditions and the ``runs`` so far; None to give up."""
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
        return _mended(scenario, guess, broken, run.violation)
    # The flow is stuck. If it is nearly there, it is the margins that it cannot keep.
    if near_miss and run.violation <= NEAR_MISS + FAR and guess.margins.scale > LEAST_MARGINS and not is_unmoved(runs):
        return replace(guess, margins=guess.margins.narrowed(NARROWER), resumed=False)
    return None


def _mended(scenario: Scenario, guess: Guess, broken: list[Violation], flow_violation: float) -> Guess:
    """Return a guess with wider margins, tighter tolerances, and the remedies that the ``broken`` conditions name."""
    remedies = reduce(operator.or_, (violation.condition.remedy for violation in broken))

    footholds = _snapped(scenario, guess, 0.0 if Remedy.LEVEL_FOOTHOLDS in remedies else None)
    if Remedy.PIN_FOOTHOLDS in remedies and scenario.terrain.detail < np.inf:
        footholds = pin_all(footholds)
    guess = with_footholds(scenario, guess, footholds)

    for violation in [violation for violation in broken if Remedy.SLOW_DOWN in violation.condition.remedy]:
        if (durations := _slower_durations(scenario, guess.schedule, violation)) is not None:
            guess = replace(with_mesh(scenario, guess, guess.mesh_step, durations), resumed=False)
            broken = [other for other in broken if other is not violation]

    tolerance = guess.settings.tolerance / TIGHTER
    if Remedy.TIGHTEN_DYNAMICS in remedies:
        mesh_is_at_fault = Remedy.REFINE_MESH in remedies or not flow_violation > EQUALITIES_HOLD
        if mesh_is_at_fault and not scenario.robot.planar:  # a planar body is integrated exactly on any mesh
            guess = replace(with_mesh(scenario, guess, guess.mesh_step / FINER_MESH), resumed=False)
        else:
            tolerance /= TIGHTER_DYNAMICS
    return replace(
        guess,
        margins=guess.margins.after(broken),
        settings=replace(
            guess.settings, tolerance=max(tolerance, TIGHTEST), slack=max(guess.settings.slack / TIGHTER, TIGHTEST)
        ),
        straight_swings=guess.straight_swings or Remedy.STRAIGHTEN_SWINGS in remedies,
    )
