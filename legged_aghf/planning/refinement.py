"""Change a draft between two runs of the flow: hold its feet to real ground, and mend what verification found."""

import math
import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from legged_aghf.arrays import Array, accumulate, locate
from legged_aghf.flow.solver import FAR, Result
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.conditions import Remedy, Violation
from legged_aghf.planning.layout import Parts
from legged_aghf.planning.steps.draft import Draft, with_footholds, with_mesh
from legged_aghf.planning.steps.footholds import Footholds, pin_all, snap_footholds
from legged_aghf.planning.steps.schedule import Schedule

REFINEMENTS, NEAR_MISS_REFINEMENTS = 5, 8  # of one attempt; more finishes more of them, and delays a refusal
NEAR_MISS = 0.06  # an excess, in the robot's own scale
#: The scale of margins that cannot be kept is divided by the first, while it is over the second.
NARROWER, LEAST_MARGINS = 3.0, 0.1
UNMOVED = 0.1  # if that changes the flow's violation by less than this share, the margins were not at fault
# Each refinement divides something by one of these. More needs fewer refinements, and makes each run longer.
TIGHTER = 4.0  # the flow's tolerances, always
TIGHTER_DYNAMICS = 50.0  # that of its equalities, when the replay drifts
FINER_MESH = 1.7  # the mesh step, when the replay drifts although the equalities hold
TIGHTEST = 1e-7  # tolerance, under which the flow only takes longer
EQUALITIES_HOLD = 1e-5  # the flow's violation, under which they do
SLOWER, MOST_SLOWING = 1.08, 1.5  # a phase grows this much more than its excess asks, and at most by this factor


def _snapped(scenario: Scenario, draft: Draft, caution: float | None) -> Footholds:
    feet = Parts(draft.curve).feet
    return snap_footholds(scenario, draft.schedule, draft.base, feet, draft.footholds.pinned, caution)


def settle_footholds(scenario: Scenario, draft: Draft, last_round: bool) -> Draft:
    """Move the footholds that the flow chose on level planes onto the real ground. Once none has to move, pin all."""
    footholds = _snapped(scenario, draft, draft.caution)
    if last_round or (footholds.pinned == draft.footholds.pinned).all():
        footholds = pin_all(footholds)
    return with_footholds(scenario, draft, footholds)


def _slower_times(scenario: Scenario, schedule: Schedule, violation: Violation) -> Array | None:
    """Return new times (nodes,) [s] at which each phase is as much longer as it was too fast; None if none may be."""
    if scenario.duration is not None or violation.history is None:
        return None
    switches = (schedule.planted[1:] != schedule.planted[:-1]).any(axis=1)
    phase = np.append(0, np.cumsum(switches))  # of each interval
    t, excess = violation.history
    factor = np.ones(phase[-1] + 1)
    np.maximum.at(factor, phase[locate(schedule.times, t + 1e-9)[0]], np.minimum((1 + excess) * SLOWER, MOST_SLOWING))
    factor[phase[(schedule.committed[:-1] & ~schedule.planted).any(axis=1)]] = 1.0
    factor[phase[~schedule.planted.any(axis=1)]] = 1.0  # a longer flight needs a faster push
    can_help = factor[phase[locate(schedule.times, violation.time + 1e-9)[0]]] > 1
    return accumulate(schedule.steps * factor[phase]) if can_help else None


def is_unmoved(runs: list[Result]) -> bool:
    """Return whether narrower margins have left the flow as far from its constraints as it was."""
    last_two = [run.violation for run in runs[-2:] if not run.converged]
    return len(last_two) == 2 and math.isclose(*last_two, rel_tol=UNMOVED)


def refine(scenario: Scenario, draft: Draft, broken: list[Violation], runs: list[Result]) -> Draft | None:
    """Return the draft to run next, after an attempt's ``runs`` so far have left ``broken``; or None to give up."""
    asked = [
        violation.relative
        for violation in broken
        if draft.margins.is_active(violation.condition) and violation.condition.advice
    ]
    near_miss, run = all(excess < NEAR_MISS for excess in asked), runs[-1]
    if len(runs) > (NEAR_MISS_REFINEMENTS if near_miss else REFINEMENTS):
        return None
    gave_up = not run.converged and run.steps < draft.settings.max_steps
    drifts = any(Remedy.TIGHTEN_DYNAMICS in violation.condition.remedy for violation in broken)
    if run.violation <= FAR and not (gave_up and drifts):
        return _mended(scenario, draft, broken, run.violation)
    # The flow is stuck. If it is nearly there, it is the margins that it cannot keep.
    if near_miss and run.violation <= NEAR_MISS + FAR and draft.margins.scale > LEAST_MARGINS and not is_unmoved(runs):
        return replace(draft, margins=draft.margins.narrowed(NARROWER), resumed=False)
    return None


def _mended(scenario: Scenario, draft: Draft, broken: list[Violation], flow_violation: float) -> Draft:
    """Return a draft with wider margins and tighter tolerances, and the remedies of the ``broken`` conditions."""
    remedies = reduce(operator.or_, (violation.condition.remedy for violation in broken))

    footholds = _snapped(scenario, draft, 0.0 if Remedy.LEVEL_FOOTHOLDS in remedies else None)
    if Remedy.PIN_FOOTHOLDS in remedies and scenario.terrain.detail < np.inf:
        footholds = pin_all(footholds)
    draft = with_footholds(scenario, draft, footholds)

    for violation in [violation for violation in broken if Remedy.SLOW_DOWN in violation.condition.remedy]:
        if (times := _slower_times(scenario, draft.schedule, violation)) is not None:
            draft = with_mesh(scenario, draft, draft.mesh_step, times)
            broken = [other for other in broken if other is not violation]

    tolerance = draft.settings.tolerance / TIGHTER
    if Remedy.TIGHTEN_DYNAMICS in remedies:
        mesh_is_at_fault = Remedy.REFINE_MESH in remedies or not flow_violation > EQUALITIES_HOLD
        if mesh_is_at_fault and not scenario.robot.planar:  # a planar body is integrated exactly on any mesh
            draft = with_mesh(scenario, draft, draft.mesh_step / FINER_MESH)
        else:
            tolerance /= TIGHTER_DYNAMICS
    return replace(
        draft,
        margins=draft.margins.after(broken),
        settings=replace(
            draft.settings, tolerance=max(tolerance, TIGHTEST), slack=max(draft.settings.slack / TIGHTER, TIGHTEST)
        ),
        straight_swings=draft.straight_swings or Remedy.STRAIGHTEN_SWINGS in remedies,
    )
