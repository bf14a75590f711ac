"""The formulation of Fan, Liu and Belabbas, in the paper's order. Quoted titles are its sections.

"Robot Dynamics": the state is x = (p, theta, their rates, then each leg's f_i and p_i), and the controls are the
rates of f_i and p_i. The paper's vertical y is z here, its theta is minus the pitch, and all units are SI.
It moves by dx/dt = F_d(x) + F u, with the drift F_d; F_c completes F to a basis. A_i(t) is 1 while leg i is in stance,
and B_j(t) while constraint j applies.

"A Riemannian metric for Legged Locomotion": the flow descends the integral over time of

    (dx/dt - F_d)' G (dx/dt - F_d)  +  sum over j of  lambda h_j(x)^2 S_j(t, x)

``_control_effort`` is the actuated part of the first sum. Its unactuated part is ``constraints/dynamics.py``, and the
other constraints are the second sum. ``flow/solver.py`` follows the flow, with the logistic step H of
``flow/penalties.py`` in S_j. ``integration.py`` then extracts the control u and integrates it.
"""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np

from legged_aghf.arrays import Array
from legged_aghf.flow import solver
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.initial_guess.guess import Guess, initial_guess
from legged_aghf.initial_guess.route.finder import find_route
from legged_aghf.initial_guess.strategy import USUAL, Strategy
from legged_aghf.model.layout import Parts, Units
from legged_aghf.model.levels import seen_from
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import PaperFlow, Scenario, Solver
from legged_aghf.problem import variables
from legged_aghf.problem.constraints import CONSTRAINTS, foot_clearance, ground_contact
from legged_aghf.problem.context import Context, scaled_metric
from legged_aghf.problem.costs import rate_cost
from legged_aghf.problem.height_terms import over_ground
from legged_aghf.problem.integration import integrated_path, planning_error
from legged_aghf.problem.problem import Problem
from legged_aghf.problem.sampling import sample_plan

FIGURES_MESH_STEP = 0.03  # s


def paper_problem(scenario: Scenario) -> Problem:
    """Return the problem with the paper's variables, cost and "Constraints for Legged locomotion".

    All but two of those are the planner's usual ones, each in its file under ``constraints/``::

        dp_i/dt = 0 in stance                            contact_phases.py
        f_i . N >= 0 and |f_i . T| <= mu f_i . N         friction_cone.py
        |p - p_i| <= R                                   range_of_motion.py
        f_terr(p) >= h_c                                 body_clearance.py
    """
    own = {ground_contact: _on_ground, foot_clearance: _above_ground}
    constraints = [SimpleNamespace(terms=own[c], check=c.check) if c in own else c for c in CONSTRAINTS]
    return Problem(scenario, _variables, [_control_effort], constraints)


def paper_guess(scenario: Scenario, route: Array, strategy: Strategy = USUAL) -> Guess:
    """``x(t, 0) = v(t)``: the straight line between the boundary values. Lambda stays fixed until ``s_max``."""
    guess, paper = initial_guess(scenario, route, strategy), scenario.solver.paper
    assert paper
    ends, times = _variables(scenario, guess).curve.array[[0, -1]], guess.schedule.times
    line = ends[0] + (times / times[-1])[:, None] * (ends[1] - ends[0])
    settings = solver.FlowSettings.paper(paper.penalty, paper.s_max, paper.alpha)
    return replace(guess, curve=line, settings=settings, coarse_settings=settings)


def _variables(scenario: Scenario, guess: Guess) -> Context:
    """``x_i(0, s) = x_init,i`` where that is fixed, and likewise at T; with the metric G."""
    context, stances = Context.of(scenario, guess, Units.paper(scenario.robot)), guess.schedule.stances.index
    variables.pin_ends(context)
    variables.pin_swing_forces(context)  # |f_i| = 0 in flight: pinned, where the paper penalises it
    node, leg = np.nonzero(np.append(guess.footholds.pinned, False)[stances])  # the flow finds the other footholds
    context.curve.feet[node, leg], context.free.feet[node, leg] = guess.footholds.position[stances[node, leg]], False
    variables.pin_committed_swings(context)
    variables.pin_plane(context)

    # G = D = diag(lambda, ..., lambda, Lambda_1, ..., Lambda_k), where Lambda_i is 1 + lambda A_i(t) for p_i.
    assert scenario.solver.paper
    metric, penalty = Parts(scaled_metric(context).copy()), scenario.solver.paper.penalty
    for unactuated in (metric.angles, metric.momentum, metric.position, metric.velocity):
        unactuated *= penalty
    metric.feet[context.schedule.down] *= 1 + penalty
    return replace(context, metric=metric.array)


def _control_effort(context: Context) -> list[Term]:
    """``|u|^2``: the squared rates of f_i and p_i."""
    h, index = context.schedule.steps, context.index
    return [rate_cost("force rate", index.forces, h, 1.0, 1.0), rate_cost("foot rate", index.feet, h, 1.0, 1.0)]


def _on_ground(context: Context) -> list[Term]:
    """``f_terr(p_i) = 0`` in stance."""
    node, leg = np.nonzero(context.schedule.down & context.free.feet[..., 2])
    footholds = context.footholds.position[context.schedule.stances.index[node, leg]]
    return [over_ground(context, "contact", Kind.ZERO, context.index.feet[node, leg], context.weight[node], footholds)]


def _above_ground(context: Context) -> list[Term]:
    """``f_terr(p_i) >= 0`` in flight."""
    node, leg = np.nonzero(~context.schedule.down & context.free.feet[..., 2])
    xy, columns = context.curve.feet[node, leg, :2], context.index.feet[node, leg]
    margin = context.margins.of(foot_clearance.FOOT_CLEARANCE) * context.units.length
    floor = np.column_stack(
        [
            xy,
            np.nan_to_num(context.scenario.terrain.elevation(xy, seen_from(context.scenario, context.scenario.start)))
            + margin,
        ]
    )
    return [over_ground(context, "swing floor", Kind.BELOW, columns, context.weight[node], floor, margin)]


@dataclass(frozen=True)
class PaperRun:
    """One run of the paper's flow, for its "Application Examples". It is studied, not verified.

    Attributes:
        times: (nodes,) [s].
        curve, path: (nodes, states) the paper's x* and its integrated path.
        motion: x* as samples.
        s, error: (steps,) the planning error e along the flow.
    """

    times: Array
    curve: Array
    path: Array
    motion: Plan
    s: Array
    error: Array


def run_paper_flow(scenario: Scenario, settings: PaperFlow) -> PaperRun:
    """Deform the straight line until ``s_max``, with no margins."""
    scenario = replace(scenario, solver=Solver(mesh_step=FIGURES_MESH_STEP, paper=settings))
    guess = paper_guess(scenario, find_route(scenario), Strategy(margins=0.0))
    (context, posed), robot, times = paper_problem(scenario).transcribe(guess), scenario.robot, guess.schedule.times
    history = []

    def record(now: solver.Result) -> None:
        history.append((now.s, planning_error(robot, times, now.curve)))

    curve = solver.run(posed, context.curve.array, guess.settings, record).curve
    s, error = np.array(history).T
    return PaperRun(times, curve, integrated_path(robot, times, curve), sample_plan(context, curve), s, error)
