"""Tell the user when a plan falls short of the ``speed`` or the velocity command that was asked for, and why."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import Array, interpolate, norm
from legged_aghf.initial_guess.timing import STAND, ramp_time
from legged_aghf.model.gait import has_flight, patterns
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import pendulum_time
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem.problem import Problem

WINDOW = 3.0  # pendulum times over which the speed is averaged: about a gait cycle, within which it varies
REACHED = 0.9  # of the speed asked for. A whole number of steps rarely gives it exactly
SETTLED = 0.85  # a robot that starts at this share of a plan's top speed has stopped speeding up
ROUGH = 0.3  # a roughness from which the planner slows down
BINDS = 0.2  # a constraint is the limit if the plan comes this near to it, in normalised units
LIMITS = {"foot speed": "max_foot_speed", "joint speed": "the joints' max_speed", "joint torque": "their torque"}


def with_speed_report(problem: Problem, plan: Plan) -> Plan:
    """Return the plan with its top speed among its stats, and a warning if that is less than the scenario asks."""
    scenario = problem.scenario
    if scenario.speed is None:
        return plan
    reached = _top_speed(scenario, plan)
    plan = replace(plan, stats=plan.stats | {"speed": reached})
    if reached >= REACHED * scenario.speed:
        return plan
    shortfall = f"the plan reaches {reached:.2f} m/s of the {scenario.speed:g} m/s asked for"
    return replace(plan, warnings=(f"{shortfall}; the limit is {_limit(problem, plan)}",))


def with_command_report(scenario: Scenario, plan: Plan, twist: Array, cycles: int) -> Plan:
    """Return a plan for a velocity command (3,), with a warning if it is slower than that and no longer speeds up.

    ``cycles`` is the number of steps that such a plan has where nothing is in the way.
    """
    asked, reached = float(norm(twist[:2])), _top_speed(scenario, plan)
    if reached >= REACHED * asked or reached > norm(scenario.start.velocity[:2]) / SETTLED:
        return plan
    is_cut_short = len(plan.stance[0]) <= cycles
    limit = "what is in the way" if is_cut_short else _rough_ground(plan) or _binding_limit(Problem(scenario), plan)
    return replace(
        plan, warnings=(f"the plan reaches {reached:.2f} m/s of the {asked:.3g} m/s asked for; the limit is {limit}",)
    )


def _top_speed(scenario: Scenario, plan: Plan) -> float:
    """Return the highest speed [m/s] over the ground, averaged over about a gait cycle."""
    window = min(WINDOW * pendulum_time(scenario.robot), plan.duration)
    ahead = interpolate(plan.time, plan.position, np.minimum(plan.time + window, plan.duration))
    return float(norm((ahead - plan.position)[:, :2]).max()) / window


def _limit(problem: Problem, plan: Plan) -> str:
    """Return what keeps a plan from being faster, in words."""
    scenario = problem.scenario
    if rough := _rough_ground(plan):
        return rough
    changing_speed = 2 * (ramp_time(scenario, np.inf) + STAND * pendulum_time(scenario.robot))
    if plan.duration < changing_speed + WINDOW * pendulum_time(scenario.robot):
        return "the way, which is too short to speed up and slow down again"
    return _binding_limit(problem, plan) + ", and with leaps this gait may fly" * _could_fly(scenario)


def _rough_ground(plan: Plan) -> str:
    route = plan._memory.timed_route
    return "the rough ground" if route is not None and route.roughness.min() > ROUGH else ""


def _binding_limit(problem: Problem, plan: Plan) -> str:
    near = [check for check in problem.verify(plan) if check.name in LIMITS and check.relative > -BINDS]
    return LIMITS[max(near, key=lambda check: check.relative).name] if near else "the gait's longest stride"


def _could_fly(scenario: Scenario) -> bool:
    pattern = patterns(scenario.robot).get(str(scenario.gait.name))
    return not scenario.leaps and pattern is not None and len(set(pattern.offsets)) == 2 and not has_flight(pattern)
