"""Transcribe a draft into the flow's problem: the pinned curve, every term of the action, and the metric."""

from collections.abc import Callable

from legged_aghf.flow.action import Problem
from legged_aghf.flow.terms import Term
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.action import costs, dynamics, pins
from legged_aghf.planning.action.context import Context, Transcription, scaled_metric
from legged_aghf.planning.layout import Units
from legged_aghf.planning.steps.draft import Draft


def transcribe(scenario: Scenario, draft: Draft, constraint_terms: Callable[[Context], list[Term]]) -> Transcription:
    """Return the problem for one run of the flow."""
    curve, free = pins.unpinned(draft)
    pins.pin_ends(scenario, draft, curve, free)
    pins.pin_swing_forces(draft.schedule, curve, free)
    pins.pin_footholds(scenario, draft, curve, free)
    shapes, swing_progress = pins.place_swings(scenario, draft, curve, free)
    pins.pin_committed_swings(scenario, draft.schedule, curve, free)
    pins.pin_plane(scenario, curve, free)

    context = Context.of(scenario, draft, Units.of(scenario.robot), curve, free, shapes, swing_progress)
    rests = costs.at_rest(scenario)
    terms = [
        *dynamics.translation(context),
        *constraint_terms(context),
        dynamics.rotation(context),
        *costs.effort(context, rests),
        *costs.posture(context, rests, draft.posture),
        *costs.route(context, draft.base),
        costs.swing(context, draft.base.nominal_footholds),
    ]
    return Transcription(context, Problem(terms, free.array, scaled_metric(context), draft.schedule.prepared))
