"""The task of reaching a goal."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from legged_aghf.errors import PlanningError, invalid
from legged_aghf.model.plan import Join, Plan
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem.paper import paper_problem
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.user_terms import Constraint, Cost, with_user_terms
from legged_aghf.tasks.attempts import attempts
from legged_aghf.tasks.ends import check_ends, check_friction_bound, check_start_was_cleared
from legged_aghf.tasks.explanation import blaming_a_coarse_cloud, explained
from legged_aghf.tasks.loop import Attempt, solve
from legged_aghf.tasks.progress import Cancel, Monitor, Progress
from legged_aghf.tasks.speed_report import with_speed_report


def plan(
    scenario: Scenario,
    warm_start: Plan | None = None,
    cancel: Cancel = None,
    on_progress: Callable[[Progress], None] | None = None,
    *,
    costs: Sequence[Cost] = (),
    constraints: Sequence[Constraint] = (),
) -> Plan:
    """Return a verified plan from the scenario's start to its goal.

    Args:
        warm_start: an earlier plan. It is used if its remainder is close to this scenario, and ignored otherwise.
        cancel: a function or an event, polled after every flow step; true or set stops the solve.
        on_progress: called after every flow step, on the calling thread.
        costs, constraints: your own, which are added to the planner's.

    Raises:
        PlanningError: no plan was made; its ``status`` and ``message`` say why.
    """
    if not isinstance(scenario, Scenario) or not isinstance(warm_start, Plan | None):
        raise invalid("plan() takes a Scenario (see load_scenario), and a Plan or None as warm_start")
    if scenario.solver.paper and (scenario.gait.optimise or scenario.leaps):
        raise invalid("the paper's own flow has fixed contact times; leave out solver.paper, or optimise and leaps")
    problem = paper_problem(scenario) if scenario.solver.paper else Problem(scenario)
    if costs != () or constraints != ():
        problem = with_user_terms(problem, costs, constraints)
    with Monitor(scenario.solver.time_budget, cancel, on_progress).solving() as monitor:
        # On open, smooth ground an attempt costs little more than a check of the ends, which can wait until one fails.
        checks_later = not (scenario.terrain.has_obstacles or isinstance(scenario.start, Join))
        if not checks_later:
            with blaming_a_coarse_cloud(scenario.terrain):
                check_ends(scenario)
        check_friction_bound(scenario)
        try:
            with blaming_a_coarse_cloud(scenario.terrain):
                each = attempts(problem, warm_start, monitor)
                solved = solve(_checking_ends(scenario, each) if checks_later else each, monitor)
            solved = with_speed_report(problem, solved)
            return (
                replace(solved, _memory=replace(solved._memory, constraints=(*constraints,))) if constraints else solved
            )
        except PlanningError as error:
            if checks_later and error.status in ("infeasible", "timeout"):
                check_ends(scenario)
            if error.status != "infeasible":
                raise
            check_start_was_cleared(scenario, monitor.closest[1] if monitor.closest else [])
            raise explained(error, problem, constraints, monitor) from None


def _checking_ends(scenario: Scenario, each: Iterator[Attempt]) -> Iterator[Attempt]:
    """Yield the attempts, and check the start and the goal in full once the first has failed."""
    yield from itertools.islice(each, 1)
    check_ends(scenario)
    yield from each
