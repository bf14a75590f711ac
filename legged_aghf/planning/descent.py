"""Take one draft through the stages: transcribe, flow, sample, verify, and refine until it passes or is stuck."""

from dataclasses import replace
from functools import partial

from legged_aghf.flow import solver
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.action.context import Transcription
from legged_aghf.planning.conditions import Violation
from legged_aghf.planning.formulation import Formulation
from legged_aghf.planning.progress import Monitor
from legged_aghf.planning.refinement import refine, settle_footholds
from legged_aghf.planning.result.integration import planning_error
from legged_aghf.planning.result.verdict import broken, verify
from legged_aghf.planning.steps.draft import Draft, has_edges
from legged_aghf.planning.steps.warm_start import Memory, steering


def solve_draft(scenario: Scenario, formulation: Formulation, draft: Draft, monitor: Monitor) -> Plan | list[Violation]:
    """Return a verified plan, or what the last curve violated."""
    for rounds_left in reversed(range(draft.foothold_rounds if has_edges(scenario) else 0)):
        if not draft.footholds.pinned.all():
            draft, flowed = _flow(formulation.transcribe(scenario, draft), draft, draft.coarse_settings, monitor)
            draft = settle_footholds(scenario, draft, last_round=not (rounds_left and flowed.converged))
    while True:
        transcription = formulation.transcribe(scenario, draft)
        draft, flowed = _flow(transcription, draft, draft.settings, monitor)
        candidate = formulation.sample(transcription.context, draft.curve)
        checks = verify(scenario, candidate)
        if not (faults := broken(checks)):
            return _finished(scenario, draft, candidate, flowed, checks)
        monitor.runs.append(flowed)
        refined = refine(scenario, draft, faults, monitor.runs)
        if refined is None:
            break
        draft = refined
    return [fault for fault in faults if draft.margins.is_active(fault.condition)] or faults  # the flow knew no others


def _flow(
    transcription: Transcription, draft: Draft, settings: solver.FlowSettings, monitor: Monitor
) -> tuple[Draft, solver.Result]:
    """Run the heat flow, and return the draft with its curve."""
    first_curve, on_step = transcription.context.curve.array, partial(monitor.step, draft.schedule.times)
    result = solver.run(transcription.problem, first_curve, settings, on_step, draft.resumed)
    return replace(draft, curve=result.curve, resumed=True), result


def _finished(scenario: Scenario, draft: Draft, plan: Plan, flowed: solver.Result, checks: list[Violation]) -> Plan:
    """Return the plan with its figures, and with what a warm start needs."""
    stats = {
        "planning_error": planning_error(scenario.robot, draft.schedule.times, draft.curve),
        "cost": flowed.cost,
        "worst_violation": max(check.relative for check in checks),
    }
    memory = Memory(scenario.gait.name, draft.margins.activated, draft.timing.guide, steering(scenario))
    return replace(plan, stats=stats, _memory=memory)
