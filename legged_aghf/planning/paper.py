"""The formulation of Fan, Liu and Belabbas, in the paper's order. Quoted titles are its sections.

"Robot Dynamics": the state is x = (p, theta, their rates, then each leg's f_i and p_i), and the controls are the
rates of f_i and p_i. The paper's vertical y is z here, its theta is minus the pitch, and all units are SI.
It moves by dx/dt = F_d(x) + F u, with the drift F_d; F_c completes F to a basis. A_i(t) is 1 while leg i is in stance,
and B_j(t) while constraint j applies.

"A Riemannian metric for Legged Locomotion": the flow descends the integral over time of

    (dx/dt - F_d)' G (dx/dt - F_d)  +  sum over j of  lambda h_j(x)^2 S_j(t, x)

``_actuated_length`` is the first part, and ``_constraints`` the second. ``flow/solver.py`` follows the flow, with
the logistic step H of ``flow/penalties.py`` in S_j. ``result/integration.py`` then extracts the control u and
integrates it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from legged_aghf.arrays import Array, interpolate
from legged_aghf.flow import solver
from legged_aghf.flow.action import Problem
from legged_aghf.flow.terms import Kind, Term
from legged_aghf.model.plan import Plan
from legged_aghf.model.scenario import PaperFlow, Scenario, Solver
from legged_aghf.planning import constraints
from legged_aghf.planning.action import dynamics, pins
from legged_aghf.planning.action.context import Context, Transcription, scaled_metric
from legged_aghf.planning.action.costs import rate_cost
from legged_aghf.planning.action.ground import over_ground
from legged_aghf.planning.constraints.foot_clearance import FOOT_CLEARANCE
from legged_aghf.planning.formulation import Formulation
from legged_aghf.planning.layout import Parts, Units
from legged_aghf.planning.result.integration import integrated_path, planning_error
from legged_aghf.planning.result.sampling import sample_plan
from legged_aghf.planning.routes.finder import find_route
from legged_aghf.planning.steps.draft import Draft, first_draft
from legged_aghf.planning.steps.strategy import Strategy

FIGURES_MESH_STEP = 0.03  # s


def _settings(scenario: Scenario) -> PaperFlow:
    assert scenario.solver.paper
    return scenario.solver.paper


def _initial_condition(scenario: Scenario, route: Array, strategy: Strategy) -> Draft:
    """``x(t, 0) = v(t)``: the straight line between the boundary values. Lambda stays fixed until ``s_max``."""
    draft, paper = first_draft(scenario, route, strategy), _settings(scenario)
    ends, times = _boundary_conditions(scenario, draft)[0].array[[0, -1]], draft.schedule.times
    line = ends[0] + (times / times[-1])[:, None] * (ends[1] - ends[0])
    settings = solver.FlowSettings.paper(paper.penalty, paper.s_max, paper.alpha)
    return replace(draft, curve=line, settings=settings, coarse_settings=settings)


def _boundary_conditions(scenario: Scenario, draft: Draft) -> tuple[Parts, Parts]:
    """``x_i(0, s) = x_init,i`` where that is fixed, and likewise at T. Returns the curve, and what of it is free."""
    schedule, (curve, free) = draft.schedule, pins.unpinned(draft)
    pins.pin_ends(scenario, draft, curve, free)
    pins.pin_swing_forces(schedule, curve, free)  # |f_i| = 0 in flight: pinned, where the paper penalises it
    pinned = np.append(draft.footholds.pinned, False)  # the index -1, of no stance, reads the False
    node, leg = np.nonzero(pinned[schedule.stances.index])  # the flow finds the other footholds
    curve.feet[node, leg], free.feet[node, leg] = draft.footholds.position[schedule.stances.index[node, leg]], False
    pins.pin_committed_swings(scenario, schedule, curve, free)
    pins.pin_plane(scenario, curve, free)
    return curve, free


def _actuated_length(context: Context) -> list[Term]:
    """``(dx/dt - F_d)' G (dx/dt - F_d)``, in which G = D, as [F_c | F] is the identity."""
    h = context.schedule.steps
    return [
        *dynamics.translation(context),  # lambda (M p'' - sum f_i + M g)^2
        dynamics.rotation(context),  # lambda (I theta'' - sum f_i x (p - p_i))^2
        rate_cost("force rate", context.index.forces, h, 1.0, 1.0),  # |u|^2: the rates of f_i
        rate_cost("foot rate", context.index.feet, h, 1.0, 1.0),  # and those of p_i
    ]


def _metric(context: Context) -> Array:
    """``D = diag(lambda, ..., lambda, Lambda_1, ..., Lambda_k)``, where Lambda_i is 1 + lambda A_i(t) for p_i."""
    metric, penalty = Parts(scaled_metric(context).copy()), _settings(context.scenario).penalty
    for unactuated in (metric.angles, metric.momentum, metric.position, metric.velocity):
        unactuated *= penalty
    metric.feet[context.schedule.down] *= 1 + penalty
    return metric.array


def _constraints(context: Context) -> list[Term]:
    """``lambda h_j^2 S_j`` for the "Constraints for Legged locomotion". B_j(t) picks the nodes of each term."""
    schedule, feet, free_height = context.schedule, context.index.feet, context.free.feet[..., 2]

    # f_terr(p_i) = 0 in stance.
    node, leg = np.nonzero(schedule.down & free_height)
    footholds = context.footholds.position[schedule.stances.index[node, leg]]
    on_ground = over_ground(context, "contact", Kind.ZERO, feet[node, leg], context.weight[node], footholds)

    # f_terr(p_i) >= 0 in flight.
    node, leg = np.nonzero(~schedule.down & free_height)
    xy, margin = context.curve.feet[node, leg, :2], context.margins.of(FOOT_CLEARANCE) * context.units.length
    floor = np.column_stack([xy, np.nan_to_num(context.scenario.terrain.elevation(xy)) + margin])
    above_ground = over_ground(context, "swing floor", Kind.BELOW, feet[node, leg], context.weight[node], floor, margin)

    # The others are the same as in the tuned flow, each in its file under constraints/:
    #   dp_i/dt = 0 in stance                            contact_phases.py
    #   f_i . N >= 0 and |f_i . T| <= mu f_i . N         friction_cone.py
    #   |p - p_i| <= R                                   range_of_motion.py
    #   f_terr(p) >= h_c                                 body_clearance.py
    # The remaining files hold limits that the paper's robot does not have.
    return [on_ground, above_ground, *constraints.terms(context, leave_out=("ground_contact", "foot_clearance"))]


def _transcribe(scenario: Scenario, draft: Draft) -> Transcription:
    curve, free = _boundary_conditions(scenario, draft)
    context = Context.of(
        scenario, draft, Units.paper(scenario.robot), curve, free, None, np.zeros(draft.schedule.down.shape)
    )
    return Transcription(
        context, Problem(_actuated_length(context) + _constraints(context), free.array, _metric(context))
    )


def _linear_feet(context: Context, feet: Array, t: Array) -> Array:
    """The control is constant on each interval, so a foot is linear between the nodes."""
    return interpolate(context.schedule.times, feet, t)


PAPER = Formulation(
    _initial_condition, _transcribe, partial(sample_plan, feet_between_nodes=_linear_feet), retries=False
)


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
    draft = PAPER.first_draft(scenario, find_route(scenario), Strategy(margins=0.0))
    transcription, robot, times = PAPER.transcribe(scenario, draft), scenario.robot, draft.schedule.times
    history = []

    def record(now: solver.Result) -> None:
        history.append((now.s, planning_error(robot, times, now.curve)))

    curve = solver.run(transcription.problem, transcription.context.curve.array, draft.settings, record).curve
    s, error = np.array(history).T
    motion = PAPER.sample(transcription.context, curve)
    return PaperRun(times, curve, integrated_path(robot, times, curve), motion, s, error)
