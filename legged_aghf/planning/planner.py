"""The planner: draft a motion, flow, verify, refine; and try another way until a plan passes or time runs out."""

from collections.abc import Callable
from dataclasses import replace

from legged_aghf import compiled
from legged_aghf.arrays import interpolate
from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model.gait import Gait
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.planning.attempts import attempts
from legged_aghf.planning.descent import solve_draft
from legged_aghf.planning.formulation import TUNED, Formulation
from legged_aghf.planning.paper import PAPER
from legged_aghf.planning.progress import Cancel, Monitor, OutOfStepsError, Progress
from legged_aghf.planning.result.verdict import causes, explain
from legged_aghf.planning.steps.draft import has_edges
from legged_aghf.planning.steps.ends import check_ends
from legged_aghf.planning.steps.footholds import NoFootholdError
from legged_aghf.planning.steps.grip import check_grip

HINT_STEPS = 20  # of the flow, to see whether another gait has a plan. More delays every refusal on rough ground


def plan(
    scenario: Scenario,
    warm_start: Plan | None = None,
    cancel: Cancel = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Return a verified plan.

    Args:
        warm_start: an earlier plan. It is used if its remainder is close to this scenario, and ignored otherwise.
        cancel: a function or an event, polled after every flow step; true or set stops the solve.
        on_progress: called after every flow step, on the calling thread.

    Raises:
        PlanningError: no plan was made; its ``status`` and ``message`` say why.
    """
    if not isinstance(scenario, Scenario) or not isinstance(warm_start, Plan | None):
        raise invalid("plan() takes a Scenario (see load_scenario), and a Plan or None as warm_start")
    formulation = PAPER if scenario.solver.paper else TUNED
    compiled.load()  # which is no part of the time budget
    monitor = Monitor(scenario.solver.time_budget, cancel, on_progress)
    with monitor.solving():
        check_ends(scenario)
        check_grip(scenario)
        return monitor.stamped(_first_that_passes(scenario, formulation, warm_start, monitor))


def _first_that_passes(scenario: Scenario, formulation: Formulation, warm_start: Plan | None, monitor: Monitor) -> Plan:
    refusal = None
    for attempt in attempts(scenario, formulation, warm_start, monitor):
        if monitor.out_of_patience():
            break
        monitor.begin_attempt(attempt.most_steps)
        try:
            draft = attempt.make_draft()  # along its route: pace, contact times, footholds, posture, first curve
            outcome = solve_draft(scenario, formulation, draft, monitor)
        except OutOfStepsError:
            continue
        except PlanningError as error:
            if error.status in ("cancelled", "timeout") or (error.status == "invalid" and attempt.usual):
                raise
            refusal = refusal or error
            monitor.failed_at += [error.pose] if isinstance(error, NoFootholdError) else []
            continue
        if isinstance(outcome, Plan):
            return outcome
        monitor.failed(outcome, interpolate(draft.schedule.times, draft.base.pose, causes(outcome)[0].time))
    if refusal and not monitor.closest:  # no attempt got as far as a curve
        raise refusal
    raise PlanningError("infeasible", explain(monitor.closest) + _steadier_gait(scenario, formulation, monitor))


def _steadier_gait(scenario: Scenario, formulation: Formulation, monitor: Monitor) -> str:
    """Return a word for a refusal if the gait "walk" has a plan on this rough ground, which takes one more attempt."""
    robot, gait = scenario.robot, scenario.gait
    if not has_edges(scenario) or len(robot.legs) < 3 or gait.name in (None, "stand", "walk") or monitor.half_spent():
        return ""
    walking = replace(scenario, gait=Gait("walk"), duration=None)
    try:
        first = next(attempts(walking, formulation, None, monitor))
        monitor.begin_attempt(HINT_STEPS)
        outcome = solve_draft(walking, formulation, first.make_draft(), monitor)
    except OutOfStepsError:
        return ""
    except PlanningError as error:
        if error.status == "cancelled":
            raise
        return ""
    return "; or use the gait 'walk', which has a plan here" if isinstance(outcome, Plan) else ""
