"""Tell the user when a plan falls short of the ``speed`` that was asked for, and why."""

from dataclasses import replace

import numpy as np

from legged_aghf.arrays import interpolate, norm
from legged_aghf.initial_guess.timing import STAND, ramp_time
from legged_aghf.model.gait import has_flight, patterns
from legged_aghf.model.plan import Plan
from legged_aghf.model.robot import pendulum_time
from legged_aghf.model.scenario import Scenario
from legged_aghf.problem.problem import Problem

WINDOW = 3.0  # pendulum times over which the speed is averaged: about a gait cycle, within which it varies
REACHED = 0.9  # of the speed asked for. A whole number of steps rarely gives it exactly
ROUGH = 0.3  # a roughness from which the planner slows down
BINDS = 0.2  # a constraint is the limit if the plan comes this near to it, in normalised units
LIMITS = {"foot speed": "max_foot_speed", "joint speed": "the joints' max_speed", "joint torque": "their torque"}


def with_speed_report(problem: Problem, plan: Plan) -> Plan:
    """Return the plan with its top speed among its stats, and a warning if that is less than the scenario asks."""
    scenario = problem.scenario
    if scenario.speed is None:
        return plan
    window = min(WINDOW * pendulum_time(scenario.robot), plan.duration)
    ahead = interpolate(plan.time, plan.position, np.minimum(plan.time + window, plan.duration))
    reached = float(norm((ahead - plan.position)[:, :2]).max()) / window
    plan = replace(plan, stats=plan.stats | {"speed": reached})
    if reached >= REACHED * scenario.speed:
        return plan
    shortfall = f"the plan reaches {reached:.2f} m/s of the {scenario.speed:g} m/s asked for"
    return replace(plan, warnings=(f"{shortfall}; the limit is {_limit(problem, plan)}",))


def _limit(problem: Problem, plan: Plan) -> str:
    """Return what keeps a plan from being faster, in words."""
    scenario, route = problem.scenario, plan._memory.timed_route
    if route is not None and route.roughness.min() > ROUGH:
        return "the rough ground"
    changing_speed = 2 * (ramp_time(scenario, np.inf) + STAND * pendulum_time(scenario.robot))
    if plan.duration < changing_speed + WINDOW * pendulum_time(scenario.robot):
        return "the way, which is too short to speed up and slow down again"
    near = [check for check in problem.verify(plan) if check.name in LIMITS and check.relative > -BINDS]
    limit = LIMITS[max(near, key=lambda check: check.relative).name] if near else "the gait's longest stride"
    return limit + ", and with leaps this gait may fly" * _could_fly(scenario)


def _could_fly(scenario: Scenario) -> bool:
    pattern = patterns(scenario.robot).get(str(scenario.gait.name))
    return not scenario.leaps and pattern is not None and len(set(pattern.offsets)) == 2 and not has_flight(pattern)
